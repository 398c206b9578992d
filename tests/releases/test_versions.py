"""A version names one surface and one format, and what has been released stays as it was."""

import re

import anndata as ad
import pytest

import ian
from ian._anndata.keys import FORMAT_VERSION
from releases import record
from releases.every_key import every_key, stored_keys
from releases.record import CURRENT, TESTS, digest, fixture_of, record_of, released


def test_the_files_of_a_release_are_unchanged():
    assert {path: digest(path) for path in released()} == released()


def test_only_the_version_under_development_is_open_to_change():
    changelog = (TESTS.parent / "CHANGELOG.md").read_text("utf8")
    versions = re.findall(r"(?m)^## ((\d+\.\d+)\.\d+)(.*)", changelog)
    assert versions[0][0] == ian.__version__
    out = {record_of(release) for _, release, note in versions if note != " (unreleased)"}
    assert {path for path in released() if path.suffix == ".jsonl"} == out
    files = {*TESTS.glob("releases/*.jsonl"), *TESTS.glob("fixtures/*.h5ad")}
    assert files - set(released()) <= {record_of(CURRENT), fixture_of(FORMAT_VERSION)}


def test_a_release_cannot_be_recorded_again():
    with pytest.raises(SystemExit, match="has been released"):
        record.main(["0.3"])


def test_the_citation_names_this_version():
    assert f"\nversion: {ian.__version__}\n" in (TESTS.parent / "CITATION.cff").read_text("utf8")


@pytest.mark.doubtful
def test_the_stored_keys_are_those_of_this_format():
    advice = (
        "If this format has been released, raise `FORMAT_VERSION`. Then run "
        "`python tests/releases/record.py`."
    )
    assert fixture_of(FORMAT_VERSION).exists(), advice
    assert stored_keys(every_key()) == stored_keys(ad.read_h5ad(fixture_of(FORMAT_VERSION))), advice
