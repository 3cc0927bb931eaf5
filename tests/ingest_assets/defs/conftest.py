import dagster as dg
import pytest

from ingest_assets.definitions import definitions
from ingest_assets.instance.opening import open_instance


@pytest.fixture
def instance(site):
    with open_instance(site.settings) as instance:
        yield instance


@pytest.fixture
def tick(instance):
    """Evaluates a sensor in this process, with the cursor that its last tick left."""
    defs, cursors = definitions(), {}

    def tick(name, cursor=None):
        with dg.build_sensor_context(
            instance,
            cursor or cursors.get(name),
            definitions=defs,
            resources=defs.resources,
            instance_ref=instance.get_ref(),
        ) as context:
            result = defs.resolve_sensor_def(name).evaluate_tick(context)
        cursors[name] = result.cursor
        return result

    return tick
