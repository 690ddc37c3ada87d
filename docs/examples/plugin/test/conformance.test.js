import { test } from 'node:test';
import { conformanceChecks } from '@coppice/conformance';
import { scorecard, scorecardCodec } from 'coppice-scorecard';

for (const check of conformanceChecks(scorecard({ rounds: 60 }), { codecs: [scorecardCodec] })) {
  test(check.name, check.run);
}
