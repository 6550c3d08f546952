// A node-opcua server with a few nodes that are named and typed as ours are. It prints its address, and then runs.
import opcua from "node-opcua";

const { DataType, OPCUAServer, StatusCodes } = opcua;
const server = new OPCUAServer({
  port: Number(process.argv[2]),
  host: "127.0.0.1",
  hostname: "127.0.0.1",
  securityModes: [opcua.MessageSecurityMode.None],
  securityPolicies: [opcua.SecurityPolicy.None],
  maxConnectionsPerEndpoint: 200,
  serverCapabilities: { maxSessions: 200, operationLimits: { maxNodesPerRead: 2000 } },
});
await server.initialize();

const space = server.engine.addressSpace;
const plant = space.registerNamespace("urn:fccu-sim:plant");
const named = (name) => ({ nodeId: `s=${name}`, browseName: name.split(".").at(-1) });
const folder = (name) => plant.addObject({ ...named(name), organizedBy: space.rootFolder.objects });

function addNumber(name, accessLevel) {
  const variable = plant.addAnalogDataItem({
    ...named(name),
    componentOf: folder(name.split(".")[0]),
    dataType: "Double",
    engineeringUnitsRange: { low: 0, high: 60 },
    instrumentRange: { low: 0, high: 60 },
    accessLevel,
    userAccessLevel: accessLevel,
  });
  space.installHistoricalDataNode(variable);
  variable.setValueFromSource({ dataType: DataType.Double, value: 25 });
}

addNumber("Inputs.AirFlow", "CurrentRead | CurrentWrite");
addNumber("Measurements.AirFlow", "CurrentRead");
const simulation = folder("Simulation");
plant
  .addVariable({ ...named("Simulation.Paused"), componentOf: simulation, dataType: "Boolean" })
  .setValueFromSource({ dataType: DataType.Boolean, value: true });
plant
  .addMethod(simulation, {
    ...named("Simulation.Step"),
    inputArguments: [{ name: "Seconds", dataType: DataType.Double }],
    outputArguments: [],
  })
  .bindMethod((_inputs, _context, done) => done(null, { statusCode: StatusCodes.Good }));

await server.start();
console.log(`serving ${server.getEndpointUrl()}`);
