// Ten times the input, three ways. Start-up is in both runs, so growth in step with the input shows as under 10x.
import { compare, times } from "../drain.ts";
import { plainLines } from "../lines.ts";
import { writeLoad } from "../load.ts";

/** `shapeOf(factor)` describes the load at 1 and at 10 times the size. */
const tenfold = (name, shapeOf) => async (bench, home) => {
  const variants = [1, 10].map((factor) => {
    const { lengthCharacters, ...shape } = shapeOf(bench, factor);
    const load = writeLoad(home, plainLines(bench.seed, lengthCharacters), { ...shape, folder: `x${factor}` });
    return { name: `${name}: x${factor}`, load };
  });
  const [small, large] = await compare(bench, variants);
  const growth = (figure) => times(large[figure], small[figure]);
  const note = `${growth("cpuSeconds")} the CPU, ${growth("wallSeconds")} the time, ${growth("peakMiB")} the memory`;
  return [small, { ...large, note }];
};

export const scaleLines = tenfold("scale-lines", (bench, factor) => ({ count: bench.linesTimes(1 / 5) * factor }));

export const scaleFiles = tenfold("scale-files", (bench, factor) => {
  const files = Math.ceil(bench.files / 10) * factor;
  return { files, count: files * 20 };
});

export const scaleLength = tenfold("scale-length", (bench, factor) => ({
  count: bench.linesTimes(1 / 40),
  lengthCharacters: 800 * factor,
}));
