"""Takes an upload in: to a temporary file, through a child process that reads it, and into the store."""

import errno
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
from service.http.stored import Collection, described, json_response
from service.resources import CallerDep, ResourcesDep
from service.runtime.isolation import LARGE_WORK, MOST_SECONDS, SMALL_WORK, File, NoAnswerError, run_isolated
from service.uploads.reading import Reading, Refused
from workers.storage.records import Record

_SMALL_BYTES = 2 * MEGABYTE
_MOST_BUFFERED_BYTES = 8 * MOST_BYTES
_SILENCE_SECONDS = 60


class Intake:
    """One request's upload."""

    # The bytes that this process holds for all uploads. Only the event loop changes it.
    _buffered_bytes = 0

    def __init__(self, request: Request, resources: ResourcesDep, caller: CallerDep) -> None:
        self.request, self.storage, self.caller = request, resources.lookups.store, caller
        self.most_bytes = resources.settings.max_upload_bytes
        self.size = 0

    async def store(self, things: Collection, options: BaseModel) -> Response:
        """The answer describes this file, even where an earlier one had the same content."""
        self._check_request()
        # No file is waited for or read that could then not be stored.
        await to_thread.run_sync(self.storage.redis.ping)
        content_type = self.request.headers.get("content-type", "")
        reading = Reading(things.prefix, options, content_type, self.caller.name)
        with self._temporary_files() as (body, content):
            await self._receive(body)
            limiter = SMALL_WORK if self.size <= _SMALL_BYTES else LARGE_WORK
            answer = await to_thread.run_sync(self._read_and_save, reading, body, content, limiter=limiter)
        return json_response(answer, 201, {"Location": f"/v1{things.path}/{answer['id']}"})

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
        except OSError as error:
            if error.errno not in (errno.ENOSPC, errno.EDQUOT):
                raise
            raise ProblemError(507, "The service's folder for temporary files is full.") from None
        finally:
            Intake._buffered_bytes -= self.size

    async def _receive(self, body: File) -> None:
        pieces = self.request.stream()
        while True:
            with move_on_after(_SILENCE_SECONDS) as timeout:
                piece = await anext(pieces, None)
            if timeout.cancelled_caught:
                raise ProblemError(408, f"Nothing of the upload came for {_SILENCE_SECONDS} seconds.")
            if piece is None:
                return
            self.size += len(piece)
            Intake._buffered_bytes += len(piece)
            self._check_size(self.size)
            if Intake._buffered_bytes > _MOST_BUFFERED_BYTES:
                detail = f"Uploads of {_MOST_BUFFERED_BYTES // MEGABYTE} MB are waiting to be read already."
                raise ProblemError(429, detail + " Send this one later.", headers={"Retry-After": "30"})
            await to_thread.run_sync(body.write, piece)

    def _read_and_save(self, reading: Reading, body: File, content: File) -> dict[str, object]:
        try:
            outcome = run_isolated(reading, body, content)
        except TimeoutError:
            raise ProblemError(
                413, f"The file takes over the limit of {MOST_SECONDS} seconds to read."
            ) from None
        except NoAnswerError:
            raise InputError(
                "The reader stopped on this file, which may be damaged. Save it again, as CSV if you can.",
                "file",
            ) from None
        if isinstance(outcome, Refused):
            problem = invalid(outcome.faults)
            raise ProblemError(413 if outcome.too_large else 422, problem.detail, problem.faults)
        record = Record(outcome.id, outcome.kind, content.read())
        header = self.storage.save(record, self.caller.name, outcome.summary)
        return described(header) | outcome.summary


Upload = Annotated[Intake, Depends()]
