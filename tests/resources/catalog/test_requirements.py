"""Database servers as sites set them up."""

import re
import secrets

import pytest
import sqlalchemy as sa

from tests.support import open_oni, servers
from tests.support.services import required
from tests.support.state import assert_in_order, found, issue, visible

ALDER, BIRCH = "batch_dlc_alder_ver01", "batch_dlc_birch_ver01"

pytestmark = pytest.mark.usefixtures("runs_in_memory")


def administer(url, statements):
    with sa.create_engine(url, poolclass=sa.NullPool).begin() as db:
        for statement in statements:
            db.execute(sa.text(statement))


def new_user(url, identified="BY 'secret'"):
    """The URL for a user who may do everything in that database, and nothing in others."""
    url, name = sa.make_url(url), f"user_{secrets.token_hex(4)}"
    if url.get_backend_name() == "mysql":
        statements = [
            f"CREATE USER {name} IDENTIFIED {identified}",
            f"GRANT ALL ON {url.database}.* TO {name}",
        ]
    else:
        places = ("SCHEMA public", "ALL TABLES IN SCHEMA public", "ALL SEQUENCES IN SCHEMA public")
        statements = [
            f"CREATE USER {name} PASSWORD 'secret'",
            *(f"GRANT ALL ON {p} TO {name}" for p in places),
        ]
    administer(url, statements)
    return url.set(username=name, password="secret")


def use(site, url):
    site.configure(INGEST_DATABASE_URL=sa.make_url(url).render_as_string(hide_password=False))


def diagnosis(site, code):
    """The doctor's findings on the catalogue."""
    (catalogue,) = [
        one for one in site.json("doctor", code=code)["services"] if one["service"] == "catalogue"
    ]
    return {problem["code"]: problem for problem in catalogue["problems"]}


def follow(url, remedy):
    administer(url, re.findall(r"(?:GRANT|ALTER TABLE) [^;]*", remedy))


@pytest.mark.parametrize("server", ["mariadb_url", "postgres_url"])
@pytest.mark.exhaustive
def test_nothing_is_written_without_every_privilege(site, request, server):
    use(site, url := request.getfixturevalue(server))
    site.run("load", site.deliver(ALDER, issue(1, pages=1)))
    birch, user = site.deliver(BIRCH, issue(2, pages=1)), new_user(url)
    before = visible(site), site.count("core_loadbatchevent"), site.count("ingest_history")
    for privilege in ("INSERT", "UPDATE", "DELETE"):
        place = f"{user.database}.*" if server == "mariadb_url" else "core_reel"
        administer(url, [f"REVOKE {privilege} ON {place} FROM {user.username}"])
        use(site, user)
        problem = diagnosis(site, code=1)["catalog-privilege"]
        assert problem["cause"].endswith(f"lacks the privilege {privilege}")
        for command in (("load", birch), ("purge", ALDER)):
            assert problem["cause"] in site.run(*command, code=1).stderr
        follow(url, problem["remedy"])
        assert (visible(site), site.count("core_loadbatchevent"), site.count("ingest_history")) == before

    # Only an upgrade needs this one.
    place = f"{user.database}.*" if server == "mariadb_url" else "SCHEMA public"
    administer(url, [f"REVOKE CREATE ON {place} FROM {user.username}"])
    site.run("load", birch)
    follow(url, diagnosis(site, code=1)["catalog-privilege"]["remedy"])
    assert diagnosis(site, code=0) == {}


@pytest.mark.parametrize("revoked", ["CREATE", "INDEX", "CREATE, CREATE TEMPORARY TABLES"])
def test_a_site_gains_no_table_until_all_can_be_made(site, mariadb_url, revoked):
    open_oni.migrate(mariadb_url)
    theirs = open_oni.table_names(mariadb_url)
    use(site, user := new_user(mariadb_url))
    administer(mariadb_url, [f"REVOKE {revoked} ON {user.database}.* FROM {user.username}"])

    problem = diagnosis(site, code=1)["catalog-privilege"]
    assert problem["cause"].endswith(revoked)
    assert "lacks the privilege" in site.run("load", site.deliver(ALDER, 1), code=1).stderr
    assert open_oni.table_names(mariadb_url) == theirs
    follow(mariadb_url, problem["remedy"])
    site.run("status")


def test_grants_table_by_table_are_enough(site, mariadb_url):
    open_oni.migrate(mariadb_url)
    use(site, mariadb_url)
    site.run("status")
    use(site, user := new_user(mariadb_url))
    grants = [f"GRANT ALL ON {table} TO {user.username}" for table in open_oni.table_names(mariadb_url)]
    administer(mariadb_url, [f"REVOKE ALL ON {user.database}.* FROM {user.username}", *grants])
    site.run("load", site.deliver(ALDER, 1))

    administer(mariadb_url, [f"REVOKE DELETE ON core_reel FROM {user.username}"])
    assert "lacks the privilege DELETE" in site.run("purge", ALDER, code=1).stderr


def test_tables_that_cannot_roll_back_are_refused_with_the_cure(site, mariadb_url):
    open_oni.migrate(mariadb_url, engine="MyISAM")
    use(site, mariadb_url)
    batch = site.deliver(ALDER, 1)

    problem = diagnosis(site, code=1)["no-transactions"]
    assert "ALTER TABLE core_page ENGINE=InnoDB" in site.run("load", batch, code=1).stderr
    follow(mariadb_url, problem["remedy"])
    site.run("load", batch)

    administer(mariadb_url, ["ALTER TABLE core_pagenote ENGINE=Aria"])
    assert "Aria tables" in site.run("purge", ALDER, code=1).stderr
    assert site.json("status")["batches"][0]["state"] == "loaded"


def test_our_tables_do_not_take_the_servers_old_defaults(site, mariadb_url, mariadb_server):
    use(site, mariadb_url)
    defaults = "SET GLOBAL innodb_default_row_format = {}, GLOBAL default_storage_engine = {}"
    mariadb_server.execute(defaults.format("compact", "MyISAM"))
    try:
        site.run("load", site.deliver(ALDER, 1))
    finally:
        mariadb_server.execute(defaults.format("dynamic", "InnoDB"))
    assert site.sql(
        "SELECT DISTINCT engine, row_format FROM information_schema.tables"
        " WHERE table_schema = DATABASE() AND table_name <> 'ingest_version'"
    ) == [("InnoDB", "Dynamic")]


def test_a_user_may_sign_in_with_ed25519(site, mariadb_url, mariadb_server):
    mariadb_server.execute("INSTALL SONAME 'auth_ed25519'")
    use(site, user := new_user(mariadb_url, "VIA ed25519 USING PASSWORD('secret')"))
    site.run("status")
    use(site, user.set(password="wrong"))
    assert "Access denied" in site.run("status", code=1).stderr


def test_a_site_at_migration_0006_loads_and_warns_of_what_it_cannot_store(site, mariadb_url):
    open_oni.migrate(mariadb_url)
    use(site, mariadb_url)
    batch = site.deliver(ALDER, issue(1, "aardvark \N{GRINNING FACE}", pages=1))

    warned = site.run("load", batch).stderr
    assert "core_languagetext.text is utf8mb3 and cannot hold U+1F600" in warned
    assert "1.1.1 will still show them to readers as question marks" in warned
    assert list(found(site, "aardvark").values()) == [ALDER]
    assert_in_order(site)

    follow(mariadb_url, warned)
    site.run("rebuild", ALDER, "--text")
    assert "\N{GRINNING FACE}" in site.sql("SELECT text FROM core_languagetext")[0][0]


@pytest.mark.exhaustive
def test_the_doctor_warns_of_galera(site):
    with required(), servers.galera() as server, server.database() as url:
        use(site, url)
        assert "same node" in diagnosis(site, code=0)["galera"]["remedy"]
        site.run("load", site.deliver(ALDER, 1))
