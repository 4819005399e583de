import onnxProto, { type onnx } from "onnx-proto";

// Changes the decoder's graph as it is loaded. The graph is one `If`, with a branch for the first token and one for the rest.

const { AttributeProto, ModelProto, TensorProto } = onnxProto.onnx;
const { FLOAT } = TensorProto.DataType;

export const LAYERS = [0, 1, 2, 3, 4, 5];
export const ATTENTIONS = LAYERS.map((layer) => `attention.${layer}`);

const TABLE = "model.decoder.embed_tokens.weight";
const floatOutput = (name: string) => ({ name, type: { tensorType: { elemType: FLOAT } } });

/** As published, each branch scores the tokens with a copy of their 8-bit table as floats. That is slower, and takes 150 MB. */
function scoreWithIntegers(nodes: onnx.INodeProto[]): onnx.INodeProto[] {
  const [state = ""] = nodes.find(({ output }) => output?.includes("logits"))?.input ?? [];
  const toFloat = { name: "to", type: AttributeProto.AttributeType.INT, i: FLOAT };
  return [
    ...nodes.filter(({ output }) => !output?.includes("logits") && !output?.includes(`${TABLE}_transposed`)),
    { opType: "DynamicQuantizeLinear", input: [state], output: ["state", "state_scale", "state_zero"] },
    {
      opType: "MatMulInteger",
      input: ["state", `${TABLE}_transposed_quantized`, "state_zero", `${TABLE}_merged_0_zero_point`],
      output: ["products"],
    },
    { opType: "Cast", input: ["products"], output: ["unscaled"], attribute: [toFloat] },
    { opType: "Mul", input: ["state_scale", `${TABLE}_merged_0_scale`], output: ["scale"] },
    { opType: "Mul", input: ["unscaled", "scale"], output: ["logits"] },
  ];
}

/** The result also gives out each layer's attention to the audio, as `ATTENTIONS`. */
export function adaptDecoder(published: Uint8Array): Uint8Array {
  const model = ModelProto.decode(published);
  const [choice] = model.graph?.node ?? [];
  for (const { g: branch } of choice?.attribute ?? []) {
    if (!branch) continue;
    branch.node = scoreWithIntegers(branch.node ?? []);
    branch.output?.push(
      ...LAYERS.map((at) => floatOutput(`/model/decoder/layers.${at}/encoder_attn/Softmax_output_0`)),
    );
  }
  choice?.output?.push(...ATTENTIONS);
  model.graph?.output?.push(...ATTENTIONS.map(floatOutput));
  return ModelProto.encode(model).finish();
}
