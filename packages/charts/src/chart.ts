export interface Axis {
  readonly label: string;
  /** For the x axis of a line chart: its values are milliseconds since 1970. */
  readonly isTime?: boolean;
  /** For the y axis: each step is ten times the last, and 0 is still shown. */
  readonly isLogarithmic?: boolean;
}

export type Colour = 'blue' | 'orange' | 'green' | 'red' | 'purple' | 'grey';

export interface Series {
  readonly name: string;
  /** Set it if the colour has a meaning. Otherwise colours are assigned in order. */
  readonly colour?: Colour;
  /** In a line chart, x is a number. In the others it names a category, and categories stand in the order given. */
  readonly points: readonly (readonly [x: number | string, y: number])[];
}

export interface Chart {
  readonly title: string;
  /** `bars` are vertical and grouped, `stacked` are vertical and stacked, and `rows` are horizontal, for long names. */
  readonly kind: 'lines' | 'bars' | 'stacked' | 'rows';
  readonly x: Axis;
  readonly y: Axis;
  readonly series: readonly Series[];
  /** The available width in pixels. With any other value the drawing is scaled, and its text with it. */
  readonly width?: number;
}

/** Makes an element, as Preact's `h` does. A string among the children is text, never markup. */
export type Hyperscript<Node> = (
  tag: string,
  attributes: Record<string, string | number>,
  ...children: (Node | string)[]
) => Node;
