"""A folder takes runs of its own site, edited or not, and refuses another."""

import pytest

from rig.errors import InputError
from rig.site.load import load_site
from rig.store.ownership import check_owner, default_folder
from rig.store.records import site_channels
from rig.store.writer import Writer
from tests.support.live_sites import RECORDER, wired_text


def text(sensor="p", name=None, high=16, port=None):
    named = f'name = "{name}"\n' if name else ""
    source = f'sources.s = {{ type = "serial-text", port = "/dev/{port}", rate = "9 Hz" }}\n' if port else ""
    wired = ', source = "s"' if port else ""
    keys = f'measures = "pressure", unit = "bar", high = "{high} bar"{wired}'
    return f"{named}{source}sensors.{sensor} = {{ {keys} }}"


def site_at(path, content):
    path.parent.mkdir(exist_ok=True)
    path.write_text(content, encoding="utf-8")
    return load_site(path)


def run_into(data, site, *, notes_file=True):
    file = site.path if notes_file else None
    Writer(
        data, site_name=site.name, site_text=site.text, channels=site_channels(site, {}), site_file=file
    ).close()


@pytest.mark.parametrize(
    ("old", "new", "where", "is_taken"),
    [
        (text(), text("q"), "same file", True),
        (text(name="Hill"), text(name="Dale"), "same file", False),
        (text(), text(), "another file", True),
        (text(), text(high=9), "another file", False),
        (text(name="Hill"), text(name="Hill", high=9), "another file", True),
        (text(name="Hill"), text("q", name="Hill"), "another file", False),
        (text(), text(high=9), "moved", True),
        (text(name="Hill"), text("q", name="Hill"), "not noted", True),
        (text(port="a"), text(high=9, port="b"), "not noted", True),
        (text(port="a"), text("q", port="a"), "not noted", True),
        (text(port="a"), text("q", port="b"), "not noted", False),
    ],
)
def test_whose_folder_it_is(tmp_path, old, new, where, is_taken):
    first = site_at(tmp_path / "a/site.toml", old)
    run_into(tmp_path / "data", first, notes_file=where != "not noted")
    if where == "moved":
        first.path.unlink()
    second = site_at(first.path if where == "same file" else tmp_path / "b/site.toml", new)
    try:
        check_owner(tmp_path / "data", second)
    except InputError as error:
        assert not is_taken and "--renamed" in str(error)
    else:
        assert is_taken


def test_two_files_of_one_name_get_a_default_folder_each(tmp_path):
    sites = [site_at(tmp_path / place / "site.toml", text(place)) for place in "ab"]
    for site, name in zip(sites * 2, ["site", "site-2"] * 2, strict=True):
        assert default_folder(tmp_path, site) == tmp_path / name
        run_into(tmp_path / name, site)
    assert default_folder(tmp_path, site_at(sites[0].path, text(name="Renamed"))) == tmp_path / "site"


def test_the_command_refuses_another_site_until_told_of_a_renaming(surgerig, tmp_path):
    run_into(tmp_path / "data", site_at(tmp_path / "hill.toml", text()))
    site_at(tmp_path / "dale.toml", wired_text(RECORDER))
    words = "run", "dale.toml", "--data", "data", "--port", 0, "--duration", "0.1s"
    assert 'another site, "hill"' in surgerig(*words, status=2, cwd=tmp_path).stderr
    surgerig(*words, "--renamed", cwd=tmp_path)
    check_owner(tmp_path / "data", load_site(tmp_path / "dale.toml"))
