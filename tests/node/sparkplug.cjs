// Eclipse Tahu's Sparkplug B coder. Reads {encode: [payload], decode: [hex]} and prints the results likewise.
const coder = require("sparkplug-payload").get("spBv1.0");
const asked = JSON.parse(require("node:fs").readFileSync(0, "utf8"));
const plain = (_, value) => (value && typeof value.toNumber === "function" ? value.toNumber() : value);
const encode = asked.encode.map((payload) => Buffer.from(coder.encodePayload(payload)).toString("hex"));
const decode = asked.decode.map((hex) => coder.decodePayload(Buffer.from(hex, "hex")));
console.log(JSON.stringify({ encode, decode }, plain));
