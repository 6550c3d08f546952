// A node-opcua server that stands in for a PLC. It has the variables of examples/plc/bridge.toml, and two PI loops.
// Run it as `node plc.mjs PORT [secure]`. Each line of standard input is a command in JSON.
import { createInterface } from "node:readline";

import opcua from "node-opcua";

const [port, secure] = [Number(process.argv[2]), process.argv[3] === "secure"];
const LOOPS = {
  Riser: { type: "Float", gain: 0.5, integralTime: 100, high: 490 },
  Regenerator: { type: "Int16", gain: (0.3 * 27648) / 60, integralTime: 1800, high: 27648 },
};
const TYPES = {
  "Link.Enable": "Boolean",
  "Link.Heartbeat": "UInt16",
  "Link.BridgeHeartbeat": "Int16",
  "Link.HeldOutputs": "Int16",
  "Link.State": "Int16",
  "Link.Sample": "Int16",
  "Link.Answer": "Int16",
  "Link.Time": "Double",
  "Link.Spare": "Boolean",
  "Link.Name": "String",
};
for (const [name, { type }] of Object.entries(LOOPS)) {
  for (const part of ["Measured", "Setpoint"]) TYPES[`${name}.${part}`] = "Float";
  for (const part of ["Tracking", "Output"]) TYPES[`${name}.${part}`] = type;
  TYPES[`${name}.Good`] = "Boolean";
}

const memory = {};
let loops, lastTime;
// "free" and "lockstep" run the program. In "forced" only the heartbeat moves, and in "stopped" nothing does.
let mode = "stopped";

function clearMemory() {
  for (const [name, type] of Object.entries(TYPES)) memory[name] = { Boolean: false, String: "" }[type] ?? 0;
  loops = {};
}

function step(name, elapsed) {
  const { type, gain, integralTime, high } = LOOPS[name];
  const error = memory[`${name}.Setpoint`] - memory[`${name}.Measured`];
  const loop = (loops[name] ??= { output: memory[`${name}.Output`], error });
  const change = gain * (error - loop.error + (error * elapsed) / integralTime);
  Object.assign(loop, { output: Math.min(Math.max(loop.output + change, 0), high), error });
  memory[`${name}.Output`] = type === "Float" ? loop.output : Math.round(loop.output);
}

function scan() {
  if (mode === "stopped") return;
  memory["Link.Heartbeat"] = (memory["Link.Heartbeat"] + 1) % 65536;
  if (mode === "forced") return;
  const state = memory["Link.State"];
  memory["Link.Enable"] = state < 2 && memory["Riser.Tracking"] > 0;
  if (state !== 1 || !memory["Link.Enable"]) {
    for (const name in LOOPS) memory[`${name}.Output`] = memory[`${name}.Tracking`];
    [loops, lastTime] = [{}, memory["Link.Time"]];
    return;
  }
  if (mode === "lockstep" && [0, memory["Link.Answer"]].includes(memory["Link.Sample"])) return;
  for (const name in LOOPS) if (memory[`${name}.Good`]) step(name, memory["Link.Time"] - lastTime);
  [lastTime, memory["Link.Answer"]] = [memory["Link.Time"], memory["Link.Sample"]];
}

const server = new opcua.OPCUAServer({
  port,
  host: "127.0.0.1",
  hostname: "127.0.0.1",
  allowAnonymous: !secure,
  securityModes: [secure ? opcua.MessageSecurityMode.SignAndEncrypt : opcua.MessageSecurityMode.None],
  securityPolicies: secure
    ? [opcua.SecurityPolicy.Basic256Sha256, opcua.SecurityPolicy.Aes256_Sha256_RsaPss]
    : [opcua.SecurityPolicy.None],
  userManager: { isValidUser: (user, password) => user === "simulator" && password === "correct horse" },
});
await server.initialize();
clearMemory();
const space = server.engine.addressSpace;
const namespace = space.registerNamespace("urn:example:plc");
for (const [name, dataType] of Object.entries(TYPES)) {
  namespace.addVariable({
    organizedBy: space.rootFolder.objects,
    nodeId: `s=${name}`,
    browseName: name,
    dataType,
    minimumSamplingInterval: 1,
    value: {
      get: () => new opcua.Variant({ dataType, value: memory[name] }),
      set: ({ value }) => {
        memory[name] = value;
        return opcua.StatusCodes.Good;
      },
    },
  });
}
await server.start();
setInterval(scan, 2);
console.log(`answer: ${JSON.stringify({ certificate: server.certificateFile })}`);

for await (const line of createInterface({ input: process.stdin })) {
  const command = JSON.parse(line);
  if (command.clear) clearMemory();
  Object.assign(memory, command.set);
  mode = command.mode ?? mode;
  console.log(`answer: ${JSON.stringify(memory)}`);
}
process.exit();
