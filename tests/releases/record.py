"""Records a release, once: `python -m tests.releases.record tests/releases/N`, in a checkout of it.

It runs that release's own service, and keeps what the service stored and what it answered.
"""

import gzip
import io
import json
import sys
import tarfile
from pathlib import Path
from tempfile import TemporaryDirectory

from python_calamine import CalamineWorkbook

from tests.releases import inputs, interface
from tests.support.server import Server, eventually, run_annuitas

KEYS = "ann:run:ann-key,bob:run:bob-key,root:admin:root-key"
ANN, BOB, ADMIN = ({"Authorization": f"Bearer {name}-key"} for name in ("ann", "bob", "root"))
_LISTS = ("tables", "curves", "datasets", "portfolios", "records", "mortality-models", "bases")


def sheets_of(workbook):
    book = CalamineWorkbook.from_filelike(io.BytesIO(workbook))
    return {name: book.get_sheet_by_name(name).to_python() for name in book.sheet_names}


def record(target):
    target.mkdir()
    with TemporaryDirectory() as folder:
        data = Path(folder, "data")
        with Server(data, workers=1, api_keys=KEYS, retention_days=36_500, shutdown_seconds=0.1) as server:
            server.client.headers.update(ANN)
            answers = _fill(server)
            _write_json(target / "openapi.json.gz", server.client.get("/openapi.json").json())
            answers["unfinished"] = _leave_unfinished(server, answers["ids"])
        with tarfile.open(target / "data-folder.tar.gz", "w:gz") as archive:
            archive.add(data / "redis" / "appendonlydir", "redis/appendonlydir", filter=_without_owner)
        run_annuitas("backup", target / "backup.rdb", "--data-dir", data).check_returncode()
    _write_json(target / "answers.json.gz", answers)
    described = {name: getattr(interface, name)() for name in ("commands", "settings", "library", "imports")}
    _write_json(target / "interface.json.gz", described)


def _fill(server):
    client, ids, jobs, paths, posts = server.client, {}, {}, [], []
    for name, (route, content) in inputs.uploads().items():
        stored = _checked(client.post(f"/v1/{route}", content=content))
        ids[name] = stored.json()["id"]
        paths.append(stored.headers["Location"])
    for name, request in inputs.fits(ids).items():
        jobs[name] = server.wait_for(_start(server, "mortality-fits", request))
        ids[name] = jobs[name]["result"]["model"]
        paths.append(f"/v1/mortality-models/{ids[name]}")
    jobs["experience"] = server.wait_for(_start(server, "experience-studies", inputs.experience_study(ids)))
    ids["experience"] = jobs["experience"]["result"]["model"]
    paths.append(f"/v1/mortality-models/{ids['experience']}")

    def publish(name, basis, quotes):
        published = _checked(client.put(f"/v1/bases/{name}", json=basis, headers=ADMIN)).json()
        reference = f"{name}@{published['version']}"
        paths.append(f"/v1/bases/{reference}")
        posts.append(("/v1/quotes/batch", {"basis": reference, "quotes": quotes}))

    for name, basis in inputs.bases(ids):
        publish(name, basis, inputs.quotes())
    for name, (route, request) in inputs.jobs(ids).items():
        jobs[name] = server.wait_for(_start(server, route, request))
    publish("enhanced", inputs.underwriting_basis(jobs), inputs.underwritten_quotes())
    jobs["failed"] = server.wait_for(_start(server, "mortality-fits", inputs.FAILING_FIT))
    cancelled = _start(server, *inputs.jobs(ids)["long_run"])
    jobs["cancelled"] = _checked(client.post(f"/v1/jobs/{cancelled}/cancel")).json()
    posts.append(("/v1/valuations", inputs.jobs(ids)["valuation"][1]))
    return {
        "ids": ids,
        "jobs": jobs,
        "workbooks": {
            name: sheets_of(_checked(client.get(f"/v1/jobs/{job['id']}/result.xlsx")).content)
            for name, job in jobs.items()
            if job["result"]
        },
        "gets": {path: _checked(client.get(path)).json() for path in (*paths, *map("/v1/{}".format, _LISTS))},
        "posts": [[path, body, _checked(client.post(path, json=body)).json()] for path, body in posts],
    }


def _leave_unfinished(server, ids):
    """The run that `long_run` finished, which the service is stopped in the middle of."""
    route, request = inputs.jobs(ids)["long_run"]
    job_id = _start(server, route, request, headers={"Idempotency-Key": "year-end"})
    eventually(lambda: server.client.get(f"/v1/jobs/{job_id}").json()["progress"])
    return {"id": job_id, "route": f"/v1/{route}", "request": request, "idempotency_key": "year-end"}


def _start(server, route, request, **options):
    return _checked(server.client.post(f"/v1/{route}", json=request, **options)).json()["id"]


def _checked(response):
    assert response.is_success, f"{response.url}: {response.text}"
    return response


def _without_owner(member):
    return member.replace(uid=0, gid=0, uname="", gname="", deep=False)


def _write_json(path, document):
    path.write_bytes(gzip.compress(json.dumps(document, indent=1).encode(), mtime=0))


if __name__ == "__main__":
    record(Path(sys.argv[1]).resolve())
