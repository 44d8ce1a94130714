import { runService } from '../run-service.ts';
import { serve } from '../serve.ts';

export const run = (file: string): Promise<void> => runService(() => serve(file));
