"""A real service opens the data folder and the backup that an earlier release wrote."""

import tarfile

import pytest

from annuitas.catalogue import BUILT_IN_BASES
from tests.releases.record import ANN, BOB, KEYS, sheets_of
from tests.releases.recorded import RELEASES, differences, recorded
from tests.support.books import within_errors
from tests.support.server import Server, run_annuitas
from workers.jobs.build import this_build


@pytest.fixture(scope="module", params=RELEASES, ids=lambda folder: folder.name)
def release(request):
    return request.param


@pytest.fixture(scope="module")
def answers(release):
    return recorded(release, "answers")


@pytest.fixture(scope="module", params=["data folder", "backup"])
def upgraded(request, release, tmp_path_factory):
    folder = tmp_path_factory.mktemp("upgraded") / "data"
    if request.param == "backup":
        run_annuitas("restore", release / "backup.rdb", "--data-dir", folder).check_returncode()
    else:
        with tarfile.open(release / "data-folder.tar.gz") as archive:
            archive.extraction_filter = getattr(tarfile, "data_filter", None)
            archive.extractall(folder)
    with Server(folder, workers=1, api_keys=KEYS, recovery_seconds=2) as server:
        server.client.headers.update(ANN)
        yield server


def test_uploads_models_and_bases_are_as_they_were(upgraded, answers):
    for path, old in answers["gets"].items():
        new = upgraded.client.get(path).json()
        if path == "/v1/bases":  # It lists the latest versions, and there may be more built-in ones.
            versions = (f"{each['name']}@{each['version']}" for each in old["items"])
            names, known = ([each["name"] for each in page["items"]] for page in (new, old))
            assert [name for name in names if name in known or name not in BUILT_IN_BASES] == known
            new["items"] = [upgraded.client.get(f"/v1/bases/{each}").json() for each in versions]
        assert list(differences(old, new, place=path)) == []


def test_bases_keep_their_digests_and_their_prices(upgraded, answers):
    for path, request, old in answers["posts"]:
        new = upgraded.client.post(path, json=request).json()
        # Release 1 didn't repeat what a result's uploads were warned of, or say what it took as meant.
        new["warnings"] = [
            each
            for each in new["warnings"]
            if each in old["warnings"]
            or not (
                each["detail"].startswith("In the upload ")
                or each["code"] in ("first_year_benefit", "expenses_left_out")
            )
        ]
        assert list(differences(old, new, 1e-12, request["basis"])) == []


def test_an_old_dataset_gives_the_same_fit(upgraded, answers):
    request = {"type": "cbd", "dataset": answers["ids"]["dataset"]}
    old, new = answers["jobs"]["cbd"]["result"], upgraded.run_job("/v1/mortality-fits", request)
    assert list(differences(old["parameters"], new["parameters"], 1e-9)) == []


def test_ended_jobs_are_as_they_were_and_stay_private(upgraded, answers):
    for job in answers["jobs"].values():
        assert upgraded.client.get(f"/v1/jobs/{job['id']}").json() == job | {"seconds_left": None}
        assert upgraded.client.get(f"/v1/jobs/{job['id']}", headers=BOB).status_code == 404
    assert (
        upgraded.client.get(f"/v1/portfolios/{answers['ids']['portfolio']}", headers=BOB).status_code == 404
    )


# A report follows from its job alone, and the backup holds the same jobs.
@pytest.mark.parametrize("upgraded", ["data folder"], indirect=True)
def test_each_job_has_its_report_and_its_workbook(upgraded, answers):
    for name, old_sheets in answers["workbooks"].items():
        job_id = answers["jobs"][name]["id"]
        assert job_id in upgraded.client.get(f"/v1/jobs/{job_id}/report").raise_for_status().text
        sheets = sheets_of(upgraded.client.get(f"/v1/jobs/{job_id}/result.xlsx").raise_for_status().content)
        assert list(differences(_by_column(old_sheets), _by_column(sheets), 1e-12, name)) == []


def _by_column(sheets):
    return {
        name: {header: cells for header, *cells in zip(*rows, strict=True)} for name, rows in sheets.items()
    }


def test_the_unfinished_job_is_finished(upgraded, answers):
    unfinished, twin = answers["unfinished"], answers["jobs"]["long_run"]
    job = upgraded.wait_for(unfinished["id"])
    assert job["status"] == "succeeded"
    assert job["provenance"]["build"] == this_build()
    assert job["result"] == upgraded.run_job(unfinished["route"], unfinished["request"])
    [old], [new] = twin["result"]["by_time"], job["result"]["by_time"]
    assert new["best_estimate"] == pytest.approx(old["best_estimate"], rel=1e-12)
    old, new = old["capital"]["R3"], new["capital"]["R3"]
    assert within_errors(old["amount"], new["amount"], old["standard_error"], new["standard_error"])

    again = {"Idempotency-Key": unfinished["idempotency_key"]}
    repeated = upgraded.client.post(unfinished["route"], json=unfinished["request"], headers=again)
    assert repeated.json()["id"] == unfinished["id"]
