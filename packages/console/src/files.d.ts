/** The build brings these in as text. */
declare module '*.rq' {
  const text: string;
  export default text;
}
