from pathlib import Path

import pytest
import requests

from ndnp.problems import IngestError
from resources.index import solr
from resources.index.base import Query
from resources.index.local import server
from tests.support import servers
from tests.support.documents import page


@pytest.mark.exhaustive
@pytest.mark.usefixtures("solr_programs")
def test_the_client_works_across_two_shards(tmp_path, monkeypatch):
    monkeypatch.setattr(solr, "IDS_A_REQUEST", 16)
    monkeypatch.setattr(solr, "REQUEST_BYTES", 5000)
    server.write_configuration(tmp_path / "conf")
    launcher = Path(servers.__file__).with_name("SolrCloud.java")
    java = server.java_command("-XX:TieredStopAtLevel=1", "-Dzookeeper.4lw.commands.whitelist=*")
    command = [*java, str(launcher), str(tmp_path / "cloud"), str(tmp_path / "conf")]
    with server.launched(command, tmp_path / "solr.log") as cloud:
        index = solr.SolrIndex(cloud.url, "openoni", retry_seconds=30)
        assert "lccn" in index.set_up()["fields"]
        assert index.check() == []
        assert index.add(page(number, f"the old Mill {number}") for number in range(100)) == 100
        index.commit()

        shards = requests.get(f"{index.url}/select?q=*:*&shards.info=true", timeout=60).json()["shards.info"]
        assert [shard["numFound"] > 0 for shard in shards.values()] == [True, True]
        assert sorted(id for id, _ in index.ids("page")) == sorted(
            page(number)["id"] for number in range(100)
        )
        hits = [hit for at in (0, 50) for hit in index.search(Query('"old mill"', offset=at, limit=50)).hits]
        assert len({hit.id for hit in hits}) == 100
        assert {hit.matches for hit in hits} == {("old", "Mill")}
        assert index.search(Query("${mill}")).total == 100

        for number in range(100, 106):  # so that some fall on the other node's shard
            with pytest.raises(IngestError, match=f"rejected {page(number)['id']}"):
                index.add([page(0, "the old Mill"), page(number, page="x" * 40_000)])

        index.delete(page(number)["id"] for number in range(1, 100))
        index.commit()
        assert list(index.ids("page")) == [(page(0)["id"], "batch_a")]
