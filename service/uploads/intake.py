"""Streams an upload to a temporary file, parses it in a child process, and stores the record."""

from collections.abc import Iterator
from contextlib import contextmanager
from tempfile import TemporaryFile
from typing import Annotated

from anyio import move_on_after, to_thread
from fastapi import Depends, Request, Response
from pydantic import BaseModel

from annuitas.errors import InputError
from annuitas.readers.limits import MEGABYTE, MOST_BYTES
from service.http.problems import ProblemError, invalid
from service.http.stored import Collection, json_response, summary_of
from service.resources import CallerDep, ResourcesDep
from service.runtime.isolation import LARGE_WORK, MOST_SECONDS, SMALL_WORK, ChildError, File, run_isolated
from service.uploads.reading import Refused, UploadReader
from workers.storage.diagnosis import require_room
from workers.storage.records import Record

_SMALL_BYTES = 2 * MEGABYTE
_MOST_BUFFERED_BYTES = 8 * MOST_BYTES
_STALL_SECONDS = 60


class Upload:
    """One request's upload."""

    def __init__(self, request: Request, resources: ResourcesDep, caller: CallerDep) -> None:
        self.request, self.storage, self.caller = request, resources.lookups.store, caller
        self.references = resources.lookups.references
        self.most_bytes = resources.settings.max_upload_bytes
        self.size, self.buffered_bytes = 0, resources.upload_bytes

    async def store(self, collection: Collection, options: BaseModel) -> Response:
        """The answer describes this file, even where an earlier one had the same content."""
        self._check_request()
        # Fail before the body is received if Redis is down or full.
        await to_thread.run_sync(require_room, self.storage.redis)
        content_type = self.request.headers.get("content-type", "")
        disposition = self.request.headers.get("content-disposition", "").encode("latin-1")
        reader = UploadReader(collection.prefix, options, content_type, self.caller.name, disposition)
        with self._temporary_files() as (body, content):
            await self._receive(body)
            limiter = SMALL_WORK if self.size <= _SMALL_BYTES else LARGE_WORK
            answer = await to_thread.run_sync(self._read_and_save, reader, body, content, limiter=limiter)
        return json_response(answer, 201, {"Location": f"/v1{collection.path}/{answer['id']}"})

    def _check_request(self) -> None:
        self._check_size(int(self.request.headers.get("content-length", 0)))
        if self.request.headers.get("content-encoding", "identity").lower() != "identity":
            raise ProblemError(415, "Send the file as it is, with no Content-Encoding.")
        query = self.request.query_params
        for name in query:
            if len(query.getlist(name)) > 1:
                raise InputError("Give this parameter once only.", name)

    def _check_size(self, size: int) -> None:
        if size > (most := self.most_bytes):
            raise ProblemError(
                413, f"The upload is over the {most:,} bytes that ANNUITAS_MAX_UPLOAD_BYTES allows."
            )

    @contextmanager
    def _temporary_files(self) -> Iterator[tuple[File, File]]:
        try:
            with TemporaryFile() as body, TemporaryFile() as content:
                yield body, content
        finally:
            self.buffered_bytes.add(-self.size)

    async def _receive(self, body: File) -> None:
        chunks = self.request.stream()
        while True:
            with move_on_after(_STALL_SECONDS) as timeout:
                chunk = await anext(chunks, None)
            if timeout.cancelled_caught:
                raise ProblemError(408, f"Nothing of the upload came for {_STALL_SECONDS} seconds.")
            if chunk is None:
                return
            self.size += len(chunk)
            self.buffered_bytes.add(len(chunk))
            self._check_size(self.size)
            if self.buffered_bytes.total > _MOST_BUFFERED_BYTES:
                detail = f"Uploads of {_MOST_BUFFERED_BYTES // MEGABYTE} MB are waiting to be read already."
                raise ProblemError(429, detail + " Send this one later.", headers={"Retry-After": "30"})
            await to_thread.run_sync(body.write, chunk)

    def _read_and_save(self, reader: UploadReader, body: File, content: File) -> dict[str, object]:
        try:
            outcome = run_isolated(reader, body, content)
        except TimeoutError:
            raise ProblemError(
                413, f"The file takes over the limit of {MOST_SECONDS} seconds to read."
            ) from None
        except ChildError:
            raise InputError(
                "The reader stopped on this file, which may be damaged. Save it again, as CSV if you can.",
                "file",
            ) from None
        if isinstance(outcome, Refused):
            raise invalid(outcome.faults, 413 if outcome.too_large else 422)
        record = Record(outcome.id, outcome.kind, content.read())
        header = self.storage.save(record, self.caller.name, outcome.summary, file_name=outcome.file_name)
        self.references.clear()  # The record may have been there, with other warnings.
        return summary_of(header) | outcome.summary


UploadDep = Annotated[Upload, Depends()]
