export interface Axis {
  readonly label: string;
  /** Of the x axis of a line chart: its values are milliseconds since 1970. */
  readonly isTime?: boolean;
  /** Of the y axis: each step is ten times the last, and 0 still has a place. */
  readonly isLogarithmic?: boolean;
}

export type Colour = 'blue' | 'orange' | 'green' | 'red' | 'purple' | 'grey';

export interface Series {
  readonly name: string;
  /** For a series whose colour has a meaning. Left out, they are given in order. */
  readonly colour?: Colour;
  /** In a line chart, x is a number. In the others it names a category, and categories stand in the order given. */
  readonly points: readonly (readonly [x: number | string, y: number])[];
}

export interface Chart {
  readonly title: string;
  /** `bars` stand side by side, `stacked` ones on each other, and `rows` lie down, which suits long names. */
  readonly kind: 'lines' | 'bars' | 'stacked' | 'rows';
  readonly x: Axis;
  readonly y: Axis;
  readonly series: readonly Series[];
  /** In pixels. Give the room that there is, so that text keeps its size. */
  readonly width?: number;
}

/** Makes an element, as Preact's `h` does. A string among the children is text, never markup. */
export type Hyperscript<Node> = (
  tag: string,
  attributes: Record<string, string | number>,
  ...children: (Node | string)[]
) => Node;
