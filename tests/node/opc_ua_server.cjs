// An OPC UA server on node-opcua. Arguments: its port, a folder for certificates, and its least sampling interval.
// Each line of input is a number of changes, which Count then makes at 50 Hz.
const path = require("node:path");
const readline = require("node:readline");
const { OPCUAServer } = require("node-opcua-server");
const { OPCUACertificateManager } = require("node-opcua-certificate-manager");

const [port, folder, least] = process.argv.slice(2);
const certificates = (name) =>
  new OPCUACertificateManager({ rootFolder: path.join(folder, name), automaticallyAcceptUnknownCertificate: true });

async function main() {
  const server = new OPCUAServer({
    port: Number(port),
    host: "127.0.0.1",
    serverCapabilities: { minSupportedSampleRate: Number(least) },
    hostname: "127.0.0.1",
    serverCertificateManager: certificates("server"),
    userCertificateManager: certificates("users"),
    userManager: { isValidUser: (user, password) => user === "operator" && password === "correct horse" },
  });
  await server.initialize();
  const space = server.engine.addressSpace;
  const names = space.registerNamespace("urn:plant");
  const station = names.addObject({ organizedBy: space.rootFolder.objects, browseName: "Station" });
  const add = (browseName, dataType, value, more) => {
    const node = names.addVariable({ componentOf: station, nodeId: `s=${browseName}`, browseName, dataType, ...more });
    node.setValueFromSource({ dataType, value });
    return node;
  };
  const count = add("Count", "Double", 0, { minimumSamplingInterval: 0 });
  let reads = 0;
  const read = count.readValue.bind(count);
  count.readValue = (...asked) => (asked[0]?.session && reads++, read(...asked));
  add("Slow", "Float", 2.5, { minimumSamplingInterval: 1000 });
  add("Valve", "Int16", 0);
  add("Run", "Boolean", false);
  add("Name", "String", "Hill");
  add("Locked", "Double", 1, { accessLevel: "CurrentRead", userAccessLevel: "CurrentRead" });
  await server.start();
  console.log(`ready ${server.certificateFile}`);
  for await (const line of readline.createInterface({ input: process.stdin })) {
    const start = Date.now();
    for (let n = 1; n <= Number(line); n++) {
      await new Promise((done) => setTimeout(done, start + 20 * n - Date.now()));
      // A client that must poll is waited for, so that a busy computer cannot fail the test.
      while (Number(least) && reads === 0) await new Promise((done) => setTimeout(done, 1));
      reads = 0;
      count.setValueFromSource({ dataType: "Double", value: n }, undefined, new Date(start + 20 * n));
    }
  }
  process.exit(0);
}
main();
