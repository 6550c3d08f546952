// node-opcua under a test's command. Each line of standard input is [command, ...arguments] as JSON, and gets
// one line back, after MARK because node-opcua logs to standard output too. To test more, add a command.

import { createRequire } from "node:module";
import { createInterface } from "node:readline";

const opcua = createRequire(new URL("../../examples/node/", import.meta.url))("node-opcua-client");
const { AttributeIds, DataType, TimestampsToReturn } = opcua;
const MARK = "answer: ";

let client, session, subscription;
let heard = [];

const id = (name) => (/^(ns|i)=/.test(name) ? name : `ns=2;s=${name}`);
const sample = (data) => ({ value: data.value.value, status: data.statusCode.name, time: data.sourceTimestamp });
const KINDS = { number: "Double", boolean: "Boolean", string: "String" };

/** A plain value, or { type, value } with a ByteString in hex. */
function variant(given) {
  const { type, value } = given.type ? given : { type: KINDS[typeof given], value: given };
  return { dataType: DataType[type], value: type === "ByteString" ? Buffer.from(value, "hex") : value };
}

function plain(value) {
  if (Buffer.isBuffer(value)) return value.toString("hex");
  if (value instanceof opcua.NodeId) return value.toString();
  return value instanceof opcua.LocalizedText ? value.text : value;
}

/** Returns the number by which `heard` gives its notifications. */
async function monitor(item, filter, shape) {
  subscription ??= await session.createSubscription2({ requestedPublishingInterval: 20, publishingEnabled: true, requestedMaxKeepAliveCount: 10, requestedLifetimeCount: 10000 });
  const got = [];
  const parameters = { samplingInterval: 0, queueSize: 1000, filter };
  const monitored = opcua.ClientMonitoredItem.create(subscription, item, parameters, TimestampsToReturn.Both);
  monitored.on("changed", (change) => got.push(shape(change)));
  await new Promise((resolve, reject) => monitored.once("initialized", resolve).once("err", reject));
  return heard.push(got) - 1;
}

const commands = {
  async connect(url, { policy, userName, password }) {
    client = opcua.OPCUAClient.create({
      securityPolicy: opcua.SecurityPolicy[policy ?? "None"],
      securityMode: opcua.MessageSecurityMode[policy ? "SignAndEncrypt" : "None"],
      connectionStrategy: { maxRetry: 0 },
    });
    await client.connect(url);
    session = await client.createSession(userName ? { type: opcua.UserTokenType.UserName, userName, password } : undefined);
  },

  async disconnect() {
    await session?.close();
    await client?.disconnect();
    [client, session, subscription, heard] = [undefined, undefined, undefined, []];
  },

  /** The NodeIds of a node's children, fetched a few at a time. */
  async browse(name) {
    session.requestedMaxReferencesPerNode = 5;
    const what = { nodeId: id(name), referenceTypeId: "HierarchicalReferences", includeSubtypes: true, resultMask: 63 };
    return (await opcua.browseAll(session, what)).references.map((each) => plain(each.nodeId));
  },

  read: async (name) => sample(await session.read({ nodeId: id(name) })),

  async analog(name) {
    const { engineeringUnits: unit, engineeringUnitsRange: range } = await opcua.readUAAnalogItem(session, id(name));
    return { unit: unit.displayName.text, unitId: unit.unitId, range: [range.low, range.high] };
  },

  async write(name, value) {
    const item = { nodeId: id(name), attributeId: AttributeIds.Value, value: { value: variant(value) } };
    return (await session.write(item)).name;
  },

  async call(object, method, ...given) {
    const result = await session.call({ objectId: id(object), methodId: id(method), inputArguments: given.map(variant) });
    return result.statusCode.name;
  },

  watch(name, kind, deadbandValue) {
    const trigger = opcua.DataChangeTrigger.StatusValue;
    const filter = new opcua.DataChangeFilter({ trigger, deadbandType: opcua.DeadbandType[kind], deadbandValue });
    return monitor({ nodeId: id(name), attributeId: AttributeIds.Value }, filter, (data) => data.value.value);
  },

  watchEvents(type, fields) {
    const filter = opcua.constructEventFilter(fields, opcua.ofType(id(type)));
    const shape = (values) => Object.fromEntries(fields.map((name, i) => [name, plain(values[i].value)]));
    return monitor({ nodeId: "i=2253", attributeId: AttributeIds.EventNotifier }, filter, shape);
  },

  refresh: async () => (await opcua.callConditionRefresh(session, subscription.subscriptionId)).name,

  acknowledge: async (condition, eventId, comment) =>
    (await opcua.acknowledgeCondition(session, id(condition), Buffer.from(eventId, "hex"), comment)).name,

  /** The names of the retained conditions, as the library's own alarm client finds them. */
  standing: async () => (await opcua.findActiveConditions(session)).map((each) => each.conditionName.value),

  heard: (number) => heard[number],

  /** The last hour's values, as the pages that they came in. */
  async history(name, numValuesPerNode) {
    const [start, end] = [new Date(Date.now() - 3600e3), new Date(Date.now() + 3600e3)];
    const pages = [];
    let continuationPoint;
    do {
      const options = { numValuesPerNode, returnBounds: false };
      const result = await session.readHistoryValue({ nodeId: id(name), continuationPoint }, start, end, options);
      if (result.statusCode.isBad()) throw new Error(result.statusCode.name);
      pages.push((result.historyData?.dataValues ?? []).map(sample));
      continuationPoint = result.continuationPoint;
    } while (continuationPoint?.length);
    return pages;
  },
};

for await (const line of createInterface({ input: process.stdin })) {
  const [name, ...given] = JSON.parse(line);
  try {
    console.log(MARK + JSON.stringify({ result: (await commands[name](...given)) ?? null }));
  } catch (error) {
    console.log(MARK + JSON.stringify({ error: String(error.stack ?? error) }));
  }
}
process.exit();
