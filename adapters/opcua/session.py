"""One OPC UA session: opening it securely, and batched requests on it."""

import asyncio
import contextlib
import logging
from collections.abc import Sequence
from typing import TypeVar, get_args

from asyncua import ua
from asyncua.client.client import Client
from asyncua.crypto import security_policies
from asyncua.ua.attribute_ids import AttributeIds
from asyncua.ua.object_ids import ObjectIds
from cryptography.hazmat.primitives.serialization import Encoding, NoEncryption, PrivateFormat

from ..deadline import within
from .bounds import MAX_REPLY_BYTES, limit_replies
from .certificates import Identity, client_identity, require_trust, server_certificate
from .node_id import NodeAddress
from .settings import OpcUaSettings

# We report each failure once, with a remedy. At debug level the library would also log the login request.
logging.getLogger("asyncua").setLevel(logging.CRITICAL + 1)

T = TypeVar("T")

SESSION_TIMEOUT_MS = 30_000  # controllers allow few sessions, and a cut cable leaves one behind
KEEP_ALIVE_S = 10  # a third of that
DEFAULT_MAX_NODES = 1000  # in one request, where the server names no limit
_POLICIES = get_args(OpcUaSettings.model_fields["security"].annotation)  # the best first
_REFUSED_CERTIFICATE = ("BadSecurityChecksFailed", "BadCertificate")
_REFUSED_LOGIN = ("BadUserAccessDenied", "BadIdentityToken")


class _Client(Client):
    """Gives up quickly on a silent server, yet gives a slow controller time for its cryptography."""

    def __init__(self, settings: OpcUaSettings) -> None:
        # The library's watchdog keeps the session alive, and its interval is also its timeout.
        super().__init__(settings.url, settings.connect_timeout_s, max(KEEP_ALIVE_S, settings.timeout_s))
        self._reply_timeout_s = settings.timeout_s
        self.name = self.description = "thermcomp"
        self.application_uri = self.product_uri = "urn:thermcomp"
        self.session_timeout = SESSION_TIMEOUT_MS
        self.max_messagesize = MAX_REPLY_BYTES
        self.opening_channel = False

    async def open_secure_channel(self, renew: bool = False) -> None:
        self.opening_channel = True
        await super().open_secure_channel(renew)
        self.opening_channel = False

    async def connect_socket(self) -> None:
        async with asyncio.timeout(self._reply_timeout_s):
            await super().connect_socket()
        if self.uaclient.protocol:
            limit_replies(self.uaclient.protocol)

    async def send_hello(self) -> None:
        async with asyncio.timeout(self._reply_timeout_s):
            await super().send_hello()


class Session:
    def __init__(self, settings: OpcUaSettings) -> None:
        self._settings = settings
        self._client = _Client(settings)
        self._timeout_s = settings.connect_timeout_s
        self._namespaces: list[str] = []
        self._max_reads = self._max_writes = 1
        self.types: dict[NodeAddress, ua.VariantType] = {}  # a new session may meet a new PLC program

    async def open(self) -> None:
        """Raises ValueError where the server or our files say no, and trying again at once would not help."""
        settings, client = self._settings, self._client
        if settings.username:
            client.set_user(settings.username)
            client.set_password(settings.read_password() or "")
        endpoint = self._choose(await client.connect_and_get_server_endpoints())
        identity = None if settings.security == "none" else await self._secure(endpoint)
        try:
            await client.connect()
        except Exception as error:
            status = ua.StatusCode(error.code).name if isinstance(error, ua.UaStatusCodeError) else "no reason given"
            if status.startswith(_REFUSED_LOGIN):
                raise ValueError(f"the login was refused ({status}). {self._login_remedy(endpoint)}") from None
            if isinstance(error, ValueError) and endpoint.ServerCertificate:
                server_certificate(endpoint.ServerCertificate)  # it encrypts the password, even with no security
            # Some servers say why; others hang up, or answer in a way that the library cannot read.
            unexplained = client.opening_channel and not isinstance(error, TimeoutError | ua.UaStatusCodeError)
            if identity and (unexplained or status.startswith(_REFUSED_CERTIFICATE)):
                raise ValueError(
                    f"the server refused our certificate ({status}). "
                    f"Trust {identity.path} on the controller, and check its clock"
                ) from None
            raise
        await self.learn_namespaces()
        self._max_reads = await self._limit(ObjectIds.Server_ServerCapabilities_OperationLimits_MaxNodesPerRead)
        self._max_writes = await self._limit(ObjectIds.Server_ServerCapabilities_OperationLimits_MaxNodesPerWrite)
        self._timeout_s = settings.timeout_s

    def _choose(self, endpoints: Sequence[ua.EndpointDescription]) -> ua.EndpointDescription:
        """The endpoint with the configured security. There is no falling back to a weaker one."""
        offered = {}
        for endpoint in endpoints:
            policy = (endpoint.SecurityPolicyUri or "").rpartition("#")[2].replace("_", "")
            offered[("none", "") if policy == "None" else (policy, endpoint.SecurityMode.name)] = endpoint
        security = self._settings.security
        wanted = security, "" if security == "none" else self._settings.security_mode
        if wanted in offered:
            return offered[wanted]
        names = ", ".join(" ".join(offer).strip() for offer in offered)[:300] or "nothing"
        usable = [
            (policy, mode)
            for policy in _POLICIES
            for mode in ("SignAndEncrypt", "Sign", "")
            if (policy, mode) in offered
        ]
        remedy = "thermcomp supports none of these. Turn on Basic256Sha256 at the server"
        if usable:
            policy, mode = usable[0]
            remedy = f'The best is security = "{policy}"' + (f' with security_mode = "{mode}"' if mode else "")
        raise ValueError(f'the server does not offer security "{" ".join(wanted).strip()}", only: {names}. {remedy}')

    async def _secure(self, endpoint: ua.EndpointDescription) -> Identity:
        identity = await asyncio.to_thread(client_identity, self._settings)
        server = server_certificate(endpoint.ServerCertificate)
        await asyncio.to_thread(require_trust, server, self._settings)
        self._client.application_uri = identity.application_uri
        await self._client.set_security(
            getattr(security_policies, f"SecurityPolicy{self._settings.security}"),
            identity.certificate.public_bytes(Encoding.DER),
            identity.key.private_bytes(Encoding.DER, PrivateFormat.PKCS8, NoEncryption()),
            server_certificate=server.public_bytes(Encoding.DER),
            mode=endpoint.SecurityMode,
        )
        return identity

    def _login_remedy(self, endpoint: ua.EndpointDescription) -> str:
        kinds = {token.TokenType for token in endpoint.UserIdentityTokens or ()}
        if ua.UserTokenType.UserName in kinds:
            return "Check username and the password" if self._settings.username else "Set username and password_file"
        if self._settings.username and ua.UserTokenType.Anonymous in kinds:
            return "The server takes no user names with this security. Remove username, or choose another security"
        return "Allow a login by user name at the server: thermcomp has no other kind"

    async def _value(self, server_node: int) -> object:
        (result,) = await self.read([NodeAddress(0, server_node)])
        return result.Value.Value if result.Value else None

    async def _limit(self, server_node: int) -> int:
        limit = await self._value(server_node)
        return limit if isinstance(limit, int) and limit > 0 else DEFAULT_MAX_NODES

    async def learn_namespaces(self) -> None:
        uris = await self._value(ObjectIds.Server_NamespaceArray)
        self._namespaces = uris if isinstance(uris, list) else []

    def lacks_namespace(self, node: NodeAddress) -> str | None:
        if isinstance(node.namespace, int) or node.namespace in self._namespaces:
            return None
        known = ", ".join(map(str, self._namespaces))[:300]
        return f'the server has no namespace "{node.namespace}". Use one of: {known}'

    def _node_id(self, node: NodeAddress) -> ua.NodeId:
        index = node.namespace if isinstance(node.namespace, int) else self._namespaces.index(node.namespace)
        return ua.NodeId(node.identifier, index)  # pyright: ignore[reportArgumentType]

    async def read(
        self, nodes: Sequence[NodeAddress], attribute: AttributeIds = AttributeIds.Value, *, stamped: bool = False
    ) -> list[ua.DataValue]:
        results: list[ua.DataValue] = []
        for start in range(0, len(nodes), self._max_reads):
            batch = [ua.ReadValueId(self._node_id(node), attribute) for node in nodes[start:][: self._max_reads]]
            stamps = ua.TimestampsToReturn.Both if stamped else ua.TimestampsToReturn.Neither
            request = ua.ReadParameters(TimestampsToReturn=stamps, NodesToRead=batch)
            results += _one_each(await within(self._timeout_s, self._client.uaclient.read(request)), batch)
        return results

    async def write(self, values: Sequence[tuple[NodeAddress, ua.Variant]]) -> list[ua.StatusCode]:
        results: list[ua.StatusCode] = []
        for start in range(0, len(values), self._max_writes):
            # The value alone: PLCs refuse a write that carries a status or a timestamp.
            batch = [
                ua.WriteValue(self._node_id(node), AttributeIds.Value, Value=ua.DataValue(value, None))
                for node, value in values[start:][: self._max_writes]
            ]
            request = ua.WriteParameters(batch)
            results += _one_each(await within(self._timeout_s, self._client.uaclient.write(request)), batch)
        return results

    async def close(self) -> None:
        """Frees the server's session if it still answers, and the socket in any case."""
        protocol = self._client.uaclient.protocol
        try:
            with contextlib.suppress(Exception):
                await within(self._settings.timeout_s, self._client.disconnect())
        finally:
            if protocol and protocol.transport:
                protocol.transport.abort()


def _one_each(results: list[T] | None, asked: Sequence[object]) -> list[T]:
    if results is None or len(results) != len(asked):
        raise ua.UaError(f"{len(results or [])} results for {len(asked)} nodes")
    return results
