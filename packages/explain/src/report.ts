// An entry point of its own, so that only programs that make reports bundle the plotting library.

import type { Dataset, Model } from '@coppice/core';
import { gatherFindings, type ReportOptions } from './report/findings.js';

export type { ReportOptions };

/**
 * One page of HTML about a model on rows with known targets. It has no scripts and fetches nothing.
 * The plotting library is loaded on the first call.
 */
export async function htmlReport(
  model: Model,
  data: Dataset,
  options?: ReportOptions,
): Promise<string> {
  const findings = await gatherFindings(model, data, options);
  const { renderPage } = await import('./report/page.js');
  return renderPage(findings);
}
