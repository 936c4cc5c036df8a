// Starts Zigbee2MQTT with a radio that carries its frames over standard input and output, one
// JSON object a line. A request has an `id`, which its answer repeats, and a report has none.
const readline = require("node:readline");
const {Zcl} = require("zigbee-herdsman");
const {Adapter} = require("zigbee-herdsman/dist/adapter/adapter");

const COORDINATOR = "0x00124b0000000000";
const waiting = new Map();
let requests = 0;

const say = (message) => process.stdout.write(`${JSON.stringify(message)}\n`);

class Radio extends Adapter {
    start = async () => "resumed";
    stop = async () => {};
    permitJoin = async () => {};
    supportsBackup = async () => false;
    getCoordinatorIEEE = async () => COORDINATOR;
    getCoordinatorVersion = async () => ({type: "fake", meta: {}});
    getNetworkParameters = async () => ({panID: 1, extendedPanID: COORDINATOR, channel: 11, nwkUpdateID: 0});
    sendZclFrameToAll = async () => {};
    sendZdo = async () => [0, undefined]; // Every binding succeeds.

    async sendZclFrameToEndpoint(_ieee, address, _endpoint, frame, _timeout, disableResponse) {
        if (disableResponse) return;
        const id = ++requests;
        const answer = await new Promise((resolve) => {
            waiting.set(id, resolve);
            say({id, address, cluster: frame.cluster.ID, command: frame.command.name, records: frame.payload});
        });
        if (answer.lost) throw new Error("Timeout: the device did not answer");
        return this.receive(answer, frame.header.transactionSequenceNumber);
    }

    // An adapter hands every frame to the controller, answers included.
    receive({address, cluster, command, records}, sequence) {
        const frame = Zcl.Frame.create(
            Zcl.FrameType.GLOBAL, Zcl.Direction.SERVER_TO_CLIENT, true, undefined,
            sequence, command, cluster, records, {},
        );
        const payload = {
            address, clusterID: cluster, header: frame.header, data: frame.toBuffer(),
            endpoint: 1, destinationEndpoint: 1, groupID: 0, linkquality: 120, wasBroadcast: false,
        };
        this.emit("zclPayload", payload);
        return payload;
    }
}

const radio = new Radio();
Adapter.create = async () => radio;

// The log goes to standard error, which leaves standard output to the frames.
globalThis.console = new console.Console(process.stderr);
const {Controller} = require("zigbee2mqtt/dist/controller");
const controller = new Controller(async () => {}, async (code) => process.exit(code));

let reports = 0;
function hear(frame) {
    if (frame.id === undefined) return radio.receive(frame, ++reports % 256);
    waiting.get(frame.id)(frame);
    waiting.delete(frame.id);
}

// Frames that were read together are handled one after the other, as they would be on the air.
readline
    .createInterface({input: process.stdin})
    .on("line", (line) => setImmediate(hear, JSON.parse(line)))
    .on("close", () => controller.stop());
controller.start().then(() => say({command: "started"}));
