import { useHomes } from "../support/binary.ts";
import { MockAws } from "../support/mock-aws.ts";

/** Call at the top of a test file. Gives a function that makes a home whose one input reads a mock queue. */
export function useQueues() {
  const newHome = useHomes();
  return async (input = {}) => {
    const home = newHome();
    const aws = await MockAws.start(home);
    const configure = (output, root = {}) => home.configure({ "filebeat.inputs": [aws.input(input)], output, ...root });
    configure({ console: {} });
    return { home, aws, configure };
  };
}
