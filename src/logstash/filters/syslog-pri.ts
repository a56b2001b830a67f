import { z } from "zod";
import { defineFilter } from "../filter.ts";
import { flag, texts } from "../options.ts";
import { addTags, setField } from "../references.ts";
import { asList, toInteger, toText } from "../ruby-values.ts";

/** RFC 3164's priority for a message without one. */
const DEFAULT_PRIORITY = 13;
const FACILITIES = [
  ..."kernel,user-level,mail,daemon,security/authorization,syslogd,line printer,network news".split(","),
  ..."uucp,clock,security/authorization,ftp,ntp,log audit,log alert,clock".split(","),
  ...Array.from({ length: 8 }, (_, index) => `local${index}`),
];
const SEVERITIES = "emergency alert critical error warning notice informational debug".split(" ");

export const filter = defineFilter(
  {
    syslog_pri_field_name: z.string().optional(),
    use_labels: flag(true),
    facility_labels: texts(...FACILITIES),
    severity_labels: texts(...SEVERITIES),
  },
  (options, scope, succeed) => {
    const source = scope.reads(
      options.syslog_pri_field_name ?? (scope.usesEcs ? "[log][syslog][priority]" : "syslog_pri"),
    );
    const parts = (["severity", "facility"] as const).map((part) => ({
      codeOf: (priority: number): number => (part === "severity" ? priority & 7 : priority >> 3),
      labels: options[`${part}_labels`],
      codePath: scope.writes(scope.usesEcs ? `[log][syslog][${part}][code]` : `syslog_${part}_code`),
      labelPath: scope.writes(scope.usesEcs ? `[log][syslog][${part}][name]` : `syslog_${part}`),
    }));
    return {
      run(event) {
        const priority = Number(toInteger(toText(asList(event.get(source))[0] ?? DEFAULT_PRIORITY)));
        for (const { codeOf, labels, codePath, labelPath } of parts) {
          setField(event, codePath, codeOf(priority));
          if (!options.use_labels) continue;
          const label = labels[codeOf(priority)];
          if (label === undefined) addTags(event, ["_syslogpriparsefailure"]);
          else setField(event, labelPath, label);
        }
        return succeed(event);
      },
    };
  },
);
