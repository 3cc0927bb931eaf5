"""What `up` prints while it runs."""

import pytest
import sqlalchemy as sa

from ingest_assets.instance.news import quietly


def test_an_interrupt_while_a_connection_is_returned_logs_no_traceback(caplog):
    def interrupt(*_):
        raise KeyboardInterrupt

    engine = sa.create_engine("sqlite://", poolclass=sa.NullPool)
    sa.event.listen(engine, "reset", interrupt)

    with pytest.raises(KeyboardInterrupt):
        engine.connect().close()
    assert any(record.exc_info for record in caplog.records)

    caplog.clear()
    with pytest.raises(KeyboardInterrupt), quietly():
        engine.connect().close()
    assert caplog.records == []
