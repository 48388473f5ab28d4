// An OPC UA server as strict as a PLC. Usage: node opcua_server.js PORT FOLDER [OPTIONS_JSON]
// Each line on stdin, {"name": ..., "value"?: ..., "status"?: ...}, is answered with that node's state.
const readline = require("readline");
const ua = require("node-opcua");

const [port, folder, options] = [Number(process.argv[2]), process.argv[3], JSON.parse(process.argv[4] || "{}")];
const say = (message) => console.log("peer " + JSON.stringify(message));

const nodes = {
  "/Channel/GeometricAxis/actToolBasePos[u1,3]": { type: "Double", value: -250.5 },
  "odd;name=$1 ": { type: "Double", value: 7 },
  Text: { type: "String", value: "21.5" },
  Array: { type: "Double", value: [1, 2] },
  Abstract: { type: "Int32", declared: "Number", value: 0 },
  ReadOnly: { type: "Double", value: 1, status: "Good", refusal: "BadNotWritable" },
  Boolean: { type: "Boolean", value: false },
};
for (const type of ["Float", "Double", "Int16", "UInt16", "Int32"]) nodes[type] = { type, value: 0 };
for (let index = 0; index < 25; index++) nodes[`T${index}`] = { type: "Double", value: index };

function addNode(namespace, name, node) {
  const isArray = Array.isArray(node.value);
  const arrayType = isArray ? ua.VariantArrayType.Array : ua.VariantArrayType.Scalar;
  const variable = namespace.addVariable({
    nodeId: new ua.NodeId(ua.NodeIdType.STRING, name, namespace.index),
    browseName: name,
    dataType: node.declared || node.type,
    valueRank: isArray ? 1 : -1,
    minimumSamplingInterval: 100,
    value: {
      timestamped_get: () =>
        new ua.DataValue({
          value: { dataType: ua.DataType[node.type], arrayType, value: node.value },
          statusCode: ua.StatusCodes[node.status || "Good"],
        }),
    },
  });
  variable.writeAttribute = (context, { value: written }, done) => {
    let status = node.refusal || "Good";
    if (written.sourceTimestamp || written.serverTimestamp) status = "BadWriteNotSupported";
    if (written.value.dataType !== ua.DataType[node.type]) status = "BadTypeMismatch";
    if (status === "Good") node.value = written.value.value;
    done(null, ua.StatusCodes[status]);
  };
}

async function main() {
  const certificates = (name, trusting) =>
    new ua.OPCUACertificateManager({ rootFolder: `${folder}/${name}`, automaticallyAcceptUnknownCertificate: trusting });
  const server = new ua.OPCUAServer({
    port,
    host: "127.0.0.1",
    hostname: "127.0.0.1",
    defaultSecureTokenLifetime: options.channel_lifetime_ms,
    maxConnectionsPerEndpoint: 100,
    securityModes: options.plain === false ? [ua.MessageSecurityMode.SignAndEncrypt] : undefined,
    serverCertificateManager: certificates("server", false),
    userCertificateManager: certificates("users", false),
    userManager: { isValidUser: (user, password) => user === "operator" && password === options.password },
    serverCapabilities: { maxSessions: 100, operationLimits: { maxNodesPerRead: 10, maxNodesPerWrite: 3 } },
  });
  await server.initialize();
  const space = server.engine.addressSpace;
  if (options.extra_namespace) space.registerNamespace("urn:test:other");
  const namespace = space.registerNamespace("urn:test:cnc");
  for (const [name, node] of Object.entries(nodes)) addNode(namespace, name, node);
  await server.start();
  say({ certificate: server.getCertificate().toString("base64") });
  for await (const line of readline.createInterface({ input: process.stdin })) {
    const { name, trust, ...changes } = JSON.parse(line);
    if (trust) await server.serverCertificateManager.trustCertificate(Buffer.from(trust, "base64"));
    say({ ...Object.assign(nodes[name] || {}, changes), sessions: server.engine.cumulatedSessionCount, open: server.currentSessionCount });
  }
  process.exit(0);
}

main();
