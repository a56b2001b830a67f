/** The lines of an event that the writers numbered; headers repeat, so they are left out. */
const linesOf = (message) => message.split("\n").filter((line) => !line.startsWith("#"));

function findMissing(written, arrived) {
  const missing = written.filter(({ text, isExcused }) => !isExcused && !arrived.has(text));
  return missing.length > 0
    ? [`${missing.length} lines never arrived, first "${missing[0].text}" of ${missing[0].file}`]
    : [];
}

/**
 * What is wrong with a network sink's deliveries. With `isExact`, a line must also never come under two ids, unless
 * its files start alike: a stream of which only that start was recorded cannot be told from the next generation.
 */
export function checkDeliveries(written, deliveries, isExact) {
  const byText = new Map(written.map((line, index) => [line.text, { ...line, index }]));
  const [messageById, idByLine, lastIndexByFile] = [new Map(), new Map(), new Map()];
  const problems = [];
  for (const { id, message } of deliveries) {
    if ((messageById.get(id) ?? message) !== message) problems.push(`the id ${id} names two different events`);
    messageById.set(id, message);
    for (const text of linesOf(message)) {
      const line = byText.get(text);
      if (!line) {
        problems.push(`"${text}" was never written`);
      } else if (!idByLine.has(text)) {
        if (line.index < lastIndexByFile.get(line.file)) problems.push(`"${text}" arrived out of order`);
        lastIndexByFile.set(line.file, line.index);
        idByLine.set(text, id);
      } else if (isExact && !line.start?.isAlike && idByLine.get(text) !== id) {
        problems.push(`"${text}" of ${line.file} came under two ids`);
      }
    }
  }
  return [...findMissing(written, idByLine), ...problems];
}

/** What is wrong with the file output's text: each line must be there whole, and once. */
export function checkFileOutput(written, text) {
  const arrived = new Set();
  const problems = [];
  for (const json of text.split("\n").slice(0, -1)) {
    if (!/^\{[^\0]*\}$/.test(json)) return [`the file output holds a torn line: ${json.slice(0, 80)}`];
    for (const line of linesOf(JSON.parse(json).message)) {
      if (arrived.has(line)) problems.push(`the file output holds "${line}" twice`);
      arrived.add(line);
    }
  }
  return [...findMissing(written, arrived).map((problem) => `file output: ${problem}`), ...problems];
}
