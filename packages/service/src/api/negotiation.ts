/** The offer with the highest quality in an Accept or Accept-Encoding header. The first offer wins a tie. */
export function preferred(header: string, offers: readonly string[]): string | undefined {
  const qualities = new Map(
    header.split(',').map((range) => {
      const [value = '', ...parameters] = range
        .toLowerCase()
        .split(';')
        .map((part) => part.trim());
      return [value, Number(parameters.find((parameter) => parameter.startsWith('q='))?.slice(2) ?? 1)];
    }),
  );
  const qualityOf = (offer: string): number =>
    qualities.get(offer) ??
    qualities.get(offer.replace(/\/.*/, '/*')) ??
    qualities.get('*/*') ??
    qualities.get('*') ??
    0;
  return offers.filter((offer) => qualityOf(offer) > 0).sort((a, b) => qualityOf(b) - qualityOf(a))[0];
}
