"""OPC UA without security: each signal is a variable, with its name as a string id in namespace 2."""

import logging
from collections.abc import Mapping

from asyncua import ua
from asyncua.server.server import Server

from . import LOOPBACK
from .register_map import NAMESPACE, RegisterMap

_TYPES = {
    "int16": ua.VariantType.Int16,
    "uint16": ua.VariantType.UInt16,
    "int32": ua.VariantType.Int32,
    "float32": ua.VariantType.Float,
}


class MachineServer:
    def __init__(self, registers: RegisterMap) -> None:
        self._signals = registers.signals
        self._nodes: dict[str, ua.NodeId] = {}
        self._server = Server()

    async def start(self) -> int:
        logging.getLogger("asyncua.server").setLevel(logging.ERROR)  # it warns of having no certificate
        server = self._server
        await server.init()
        server.set_endpoint(f"opc.tcp://{LOOPBACK}:0")
        server.set_server_name("thermcomp simulator")
        server.set_security_policy([ua.SecurityPolicyType.NoSecurity])
        server.set_identity_tokens([ua.AnonymousIdentityToken])
        namespace = await server.register_namespace(NAMESPACE)
        machine = await server.nodes.objects.add_object(namespace, "Machine")
        for name, signal in self._signals.items():
            node = await machine.add_variable(
                ua.NodeId(ua.String(name), ua.Int16(namespace)),
                ua.QualifiedName(name, namespace),
                ua.Variant(0, _TYPES[signal.type]),
            )
            await node.set_writable(signal.writable)
            self._nodes[name] = node.nodeid
        await server.start()
        assert server.bserver is not None
        return server.bserver.port

    async def show(self, raw: Mapping[str, float]) -> None:
        for name, value in raw.items():
            variant = ua.Variant(value, _TYPES[self._signals[name].type])
            await self._server.write_attribute_value(self._nodes[name], ua.DataValue(variant))

    def written(self) -> dict[str, float]:
        names = [name for name, signal in self._signals.items() if signal.writable]
        held = {name: self._server.read_attribute_value(self._nodes[name]).Value for name in names}
        # A client may write a null, or an array, which no controller would act on.
        return {name: v.Value for name, v in held.items() if v is not None and isinstance(v.Value, int)}

    async def stop(self) -> None:
        await self._server.stop()
