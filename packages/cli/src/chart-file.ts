import { messageOf, replaceFile, SluiceError } from '@sluice/base';
import { chartPage, type Page } from '@sluice/charts';

export async function writeChartPage(file: string, page: Page): Promise<void> {
  await replaceFile(file, [chartPage(page)]).catch((cause: unknown) => {
    throw new SluiceError('output-unwritable', `Cannot write ${file}: ${messageOf(cause)}.`, { cause });
  });
}
