/** The syntax tree of a Logstash pipeline. Strings are as written: `${...}` and `%{...}` are not yet expanded. */

export interface Placed {
  readonly line: number;
  readonly column: number;
}

/** A string, a bareword or a number. */
export interface Scalar extends Placed {
  readonly kind: "string" | "number";
  readonly text: string;
}

export interface List extends Placed {
  readonly kind: "list";
  readonly items: readonly Literal[];
}

export interface Hash extends Placed {
  readonly kind: "hash";
  readonly entries: readonly (readonly [Scalar, Literal])[];
}

/** A plugin is a value too, as in `codec => json { ... }`. */
export type Literal = Scalar | List | Hash | Plugin;

export interface Option extends Placed {
  readonly name: string;
  readonly value: Literal;
}

export interface Plugin extends Placed {
  readonly kind: "plugin";
  readonly name: string;
  /** In written order. A name may repeat. */
  readonly options: readonly Option[];
}

export interface Selector extends Placed {
  readonly kind: "field" | "regex";
  /** `[a][b]`, or what stands between the slashes. */
  readonly text: string;
}

export type Operand = Scalar | List | Selector;
export type Comparator = "==" | "!=" | "<=" | ">=" | "<" | ">" | "=~" | "!~" | "in" | "not in";
export type Junction = "and" | "nand" | "or" | "xor";

export type Expression =
  | { readonly kind: "truthy"; readonly operand: Operand }
  | { readonly kind: "not"; readonly inner: Expression }
  | { readonly kind: "compare"; readonly operator: Comparator; readonly left: Operand; readonly right: Operand }
  | { readonly kind: "join"; readonly operator: Junction; readonly left: Expression; readonly right: Expression };

/** An `else if` is a branch that stands alone in `otherwise`. */
export interface Branch extends Placed {
  readonly kind: "branch";
  readonly condition: Expression;
  readonly conditionText: string;
  readonly body: readonly Statement[];
  readonly otherwise: readonly Statement[];
}

export type Statement = Plugin | Branch;

export interface Section extends Placed {
  readonly role: "input" | "filter" | "output";
  readonly body: readonly Statement[];
}
