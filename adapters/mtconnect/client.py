"""The MTConnect device: one request for `/current` per cycle."""

import asyncio
import base64
from collections.abc import Mapping
from urllib.parse import urljoin, urlsplit

import aiohttp

from ..deadline import within
from ..device import Contact, Point, Reading
from ..number_text import NumberText
from ..tls import tls_context
from ..value_age import ValueAge
from .document import Document, parse_address
from .settings import MtConnectSettings

MAX_REDIRECTS = 3  # more is a loop
CHUNK_BYTES = 16 * 1024  # parsed in about a millisecond


class MtConnectDevice:
    def __init__(self, settings: MtConnectSettings, reads: Mapping[str, Point]) -> None:
        self._settings = settings
        self._items = {name: parse_address(point.address) for name, point in reads.items()}
        self._texts = {name: NumberText(point) for name, point in reads.items()}
        self._ages = {name: ValueAge() for name, point in reads.items() if point.max_age_s}
        self._session: aiohttp.ClientSession | None = None
        self.contact: Contact = "answered"

    async def read(self) -> dict[str, Reading]:
        try:
            document = await within(self._settings.timeout_s, self._fetch(await self._opened()))
        except (aiohttp.ClientError, OSError, ValueError) as error:
            absent = isinstance(error, TimeoutError | aiohttp.ClientConnectorError)
            self.contact = "no answer" if absent else "turned away"
            if not absent:
                await self.close()  # or the connection would be kept for the next request
            return dict.fromkeys(self._items, Reading.bad(f"{self._settings.endpoint()}: {_describe(error)}"))
        self.contact = "answered"
        return {name: self._reading(document, name) for name in self._items}

    def _reading(self, document: Document, name: str) -> Reading:
        reading = document.reading(self._items[name], self._texts[name])
        if reading.problem or name not in self._ages:
            return reading
        news = document.news(self._items[name], of_whole_agent=urlsplit(self._settings.url).path == "/current")
        return reading._replace(age_s=self._ages[name].age_s(*news))

    async def write(self, values: Mapping[str, float]) -> dict[str, str]:
        return dict.fromkeys(values, "MTConnect is read only")

    async def close(self) -> None:
        session, self._session = self._session, None
        if session:
            await session.close()

    async def _opened(self) -> aiohttp.ClientSession:
        if self._session is None:
            secure = self._settings.url.startswith("https")
            context = await asyncio.to_thread(tls_context, self._settings.ca_file) if secure else True
            self._session = aiohttp.ClientSession(
                connector=aiohttp.TCPConnector(ssl=context),
                headers={"Accept": "application/xml", "Accept-Encoding": "identity", "Cache-Control": "no-cache"},
                auto_decompress=False,
            )
        return self._session

    def _login(self) -> dict[str, str]:
        if not self._settings.username:
            return {}
        login = f"{self._settings.username}:{self._settings.read_password() or ''}"
        return {"Authorization": f"Basic {base64.b64encode(login.encode()).decode()}"}

    async def _fetch(self, session: aiohttp.ClientSession) -> Document:
        url = self._settings.url
        for _ in range(MAX_REDIRECTS + 1):
            async with session.get(url, headers=self._login(), allow_redirects=False) as reply:
                if not (300 <= reply.status < 400 and "Location" in reply.headers):
                    return await self._parse(reply)
                url = urljoin(url, reply.headers["Location"])
            if urlsplit(url)[:2] != urlsplit(self._settings.url)[:2]:
                raise ValueError("the agent redirects to another server. If that is the right one, put it in url")
        raise ValueError(f"the agent redirects more than {MAX_REDIRECTS} times. Check url")

    async def _parse(self, reply: aiohttp.ClientResponse) -> Document:
        if reply.status in (401, 403):
            raise ValueError(f"HTTP status {reply.status}. Check username and the password")
        if reply.status in (429, 503):
            raise ValueError(f"HTTP status {reply.status}. The agent is starting, or has too many clients")
        document = Document({item.id for item in self._items.values()})
        try:
            async for chunk in reply.content.iter_chunked(CHUNK_BYTES):
                document.feed(chunk)
                await asyncio.sleep(0)  # a long document must not hold up other devices
            document.finish()
        except ValueError as error:
            raise error if reply.status == 200 else ValueError(f"HTTP status {reply.status}, and {error}") from None
        if reply.status != 200:
            raise ValueError(f"HTTP status {reply.status}. Check url")
        return document


def _describe(error: Exception) -> str:
    if isinstance(error, TimeoutError):
        return "no whole answer in time. Check the agent, or raise timeout_s"
    if isinstance(error, aiohttp.ClientConnectorCertificateError):
        return f"the agent's certificate is not trusted ({error.certificate_error}). Check ca_file and url"
    if isinstance(error, aiohttp.ServerDisconnectedError | aiohttp.ClientOSError) and not isinstance(
        error, aiohttp.ClientConnectorError
    ):
        return "the agent closed the connection. Check url; or has it too many clients?"
    if isinstance(error, OSError):
        return f"no connection ({error.strerror or error}). Check url, and that the agent runs"
    if isinstance(error, aiohttp.ClientError):  # its text can hold our request's headers
        return f"the reply is broken off or is not HTTP ({type(error).__name__}). Check url"
    return str(error)
