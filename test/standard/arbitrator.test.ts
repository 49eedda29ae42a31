/** TS 24.581 7.2.3.5 and 7.2.3.8: we arbitrate, and hand that on. */
import { describe, expect, test } from 'vitest';
import { ALICE, BIT, XIA, YAN, ZED, arbitrating } from './device.js';

const limitOf = (maxTransmitters, rest) => ({ group: { maxTransmitters, ...rest } });
const about = ({ user, ssrc }) => ({ user, videoSsrc: ssrc });
const handovers = (device) => device.all('arbitration-release').map(({ party }) => party);

describe('transmission arbitration', () => {
  test('7.2.3.5.2: our video goes out and, by our choice, Taken is repeated beside it', () => {
    const { zed, ownSsrc, run } = arbitrating();
    run(1000);
    expect([zed.all('taken').length, zed.last('rtp')]).toEqual([
      ...[5, { type: 'rtp', payloadType: 96, ssrc: ownSsrc }],
    ]);
  });

  test('7.2.3.5.4, 7.2.3.5.13, 7.2.3.5.14, 11.1.2, 11.2.2: a grant goes C205 times, T205 apart', () => {
    const { zed, ownSsrc, run, ops } = arbitrating();
    zed.control('request', { priority: 5 });
    run(2000);
    expect(zed.times('granted')).toEqual([0, 80, 160, 240]);
    const grant = { ssrc: ownSsrc, ...about(zed), priority: 5, indicator: BIT.normal };
    expect(zed.all('granted')).toEqual(
      Array(4).fill({ type: 'granted', duration: 65_535, ...grant }),
    );
    expect(ops().arbitrator).toBe(ALICE);
  });

  test('7.2.3.5.12, 11.1.2: video from the grantee stops T205, and is received', () => {
    const { zed, run, events } = arbitrating();
    zed.control('request');
    run(100);
    zed.startVideo();
    run(2000);
    expect(zed.times('granted')).toEqual([0, 80]);
    expect(events('reception-started')).toMatchObject([{ user: ZED }]);
  });

  test('7.2.3.5.4: a transmitter whose release we missed is granted again', () => {
    const { zed, admit, run } = arbitrating();
    admit(zed);
    zed.stopVideo();
    run(1000);
    zed.control('request');
    expect(zed.all('granted')).toMatchObject([about(zed)]);
  });

  test('7.2.3.5.4, 9.2.6: at the limit, each request is rejected with cause 1', () => {
    const { zed, yan, ownSsrc, admit, run } = arbitrating();
    admit(zed);
    yan.control('request');
    run(40);
    yan.control('request');
    run(1000);
    expect([zed.times('rejected'), zed.all('granted')]).toEqual([[0, 40], []]);
    expect(zed.last('rejected')).toMatchObject({ ssrc: ownSsrc, cause: 1, user: YAN });
  });

  test('7.2.3.5.12: video that no one has claimed counts toward the limit', () => {
    const { zed, yan, run } = arbitrating();
    zed.startVideo();
    run(1000);
    yan.control('request');
    expect(zed.all('rejected')).toMatchObject([{ user: YAN }]);
  });

  test('7.2.3.5.3: a release frees the slot, and its SSRC can be used again', () => {
    const { zed, run, events, transmitters } = arbitrating();
    for (const round of [1, 2]) {
      zed.control('request');
      zed.startVideo();
      run(1950);
      zed.stopVideo();
      zed.control('release');
      expect(transmitters()).toEqual(['alice']);
      run(1000);
      expect(events('reception-ended').map(({ frames }) => frames)).toEqual(Array(round).fill(20));
    }
  });

  test('7.2.3.5.3, 7.2.3.5.4: a request that follows its release at once is granted at its last try', () => {
    const { zed, admit, run } = arbitrating();
    admit(zed);
    zed.stopVideo();
    zed.control('release');
    // The first two tries pass for late copies.
    for (const waitMs of [40, 40, 0]) {
      zed.control('request');
      run(waitMs);
    }
    expect(zed.times('granted')).toEqual([80]);
  });

  test('7.2.3.5.15: a silent transmitter holds its slot for T203', () => {
    const { zed, yan, admit, run } = arbitrating();
    admit(zed);
    zed.stopVideo();
    run(3999);
    yan.control('request');
    run(2);
    yan.control('request');
    expect([zed.times('rejected'), zed.times('granted')]).toEqual([[3999], [4001]]);
  });

  test('7.2.3.5.5: alone, we end with Arbitration Release', () => {
    const { zed, own, ownSsrc, run } = arbitrating();
    own.stop();
    run(5000);
    expect([zed.times('arbitration-release'), zed.all('release')]).toEqual([[0, 40, 80, 120], []]);
    expect(zed.last('arbitration-release')).toEqual({
      ...{ type: 'arbitration-release', ssrc: ownSsrc, user: ALICE, indicator: BIT.normal },
    });
  });

  test('7.2.3.5.6: we name the first transmitter as the next arbitrator, and list the rest', () => {
    const { zed, yan, xia, own, admit, run } = arbitrating(limitOf(4));
    admit(zed, yan, xia);
    own.stop();
    run(1000);
    expect(zed.all('arbitration-release')).toMatchObject([
      { user: ALICE, party: ZED, list: [about(yan), about(xia)] },
    ]);
    expect([zed.all('release'), zed.all('rtp')]).toEqual([[], []]);
  });

  test('7.2.3.5.8: we revoke a transmitter with cause 1, and grant its slot at once', () => {
    const { zed, yan, admit, run, transmitters } = arbitrating({ priority: 9 });
    admit(zed);
    yan.control('request', { priority: 5 });
    expect(zed.heard.map(({ message }) => message)).toMatchObject([
      { type: 'revoked', user: ZED, cause: 1, indicator: BIT.normal },
      { type: 'granted', ...about(yan) },
    ]);
    expect(zed.last('granted').party).toBeUndefined();
    zed.stopVideo();
    yan.startVideo();
    run(1000);
    expect(transmitters()).toEqual(['alice', 'yan']);
  });

  test.each([
    ['7.2.3.5.9, 7.2.3.5.11', undefined],
    ['7.2.3.5.9, 7.2.3.5.10', ZED],
  ])('%s: T206 warns, and T207 releases arbitration to %s', (_, next) => {
    const { zed, admit, run, events } = arbitrating(limitOf(2, { maxTransmitSeconds: 30 }));
    if (next) admit(zed);
    run(30_000);
    const [granted, warning, ended] = ['granted', 'warning', 'ended'].map(
      (type) => events(`transmit-${type}`)[0].at,
    );
    expect([warning - granted, ended - granted]).toEqual([27_000, 30_000]);
    expect(handovers(zed).slice(0, 1)).toEqual([next]);
  });
});

describe('pending delegated', () => {
  /** Yan, of a higher priority, takes our slot. */
  function preEmpted(hasZed) {
    const all = arbitrating(limitOf(hasZed ? 2 : 1));
    all.zed.asks = { priority: 3 };
    if (hasZed) all.admit(all.zed);
    all.yan.control('request', { priority: 5 });
    return all;
  }

  function handedOver() {
    const all = arbitrating(limitOf(3));
    all.admit(all.zed, all.yan);
    all.own.stop();
    all.run(0);
    return all;
  }

  test('7.2.3.5.7, 7.2.3.8.3: we revoke ourselves, and the grant names the next arbitrator', async () => {
    const { zed, yan, own, run } = preEmpted(true);
    run(319);
    expect(zed.types().filter((type) => type !== 'rtcp')).toEqual(['revoked', 'granted']);
    expect(zed.all('revoked')).toMatchObject([{ user: ALICE, cause: 1, indicator: BIT.normal }]);
    expect(zed.times('granted')).toEqual([0, 80, 160, 240]);
    expect(zed.all('granted')).toMatchObject(
      Array(4).fill({ ...about(yan), party: YAN, list: [about(zed)] }),
    );
    expect(await own.ended()).toMatchObject({ cause: 'pre-empted', inFavourOf: { user: YAN } });
  });

  test('7.2.3.8.4: after C205 grants, we name the first of the transmitters', () => {
    const { zed, yan, run } = preEmpted(true);
    yan.startVideo();
    run(1000);
    expect(zed.times('arbitration-release')).toEqual([320]);
    expect(zed.last('arbitration-release')).toMatchObject({ party: YAN, list: [about(zed)] });
  });

  test('7.2.3.8.5: with no one left who transmits, we fall silent', () => {
    const { zed, run, ops } = preEmpted(false);
    run(5000);
    expect(zed.times('granted')).toEqual([0, 80, 160, 240]);
    zed.forget();
    zed.control('request');
    run(1000);
    expect([zed.types(), ops().transmitters]).toEqual([[], []]);
  });

  test('7.2.3.8.2, 7.2.3.8.10 to 7.2.3.8.12, 11.1.2, 11.2.2: each is named C208 times, T208 apart', () => {
    const { zed, run, transmitters } = handedOver();
    run(40_000);
    expect(zed.times('arbitration-release')).toEqual([0, 1, 2, 3, 4, 5, 6, 7].map((n) => 3000 * n));
    expect(handovers(zed)).toEqual([ZED, ZED, ZED, ZED, YAN, YAN, YAN, YAN]);
    expect(transmitters()).toEqual(['yan', 'zed']);
  });

  test('7.2.3.8.7: one that has released is named no more', () => {
    const { zed, run } = handedOver();
    zed.stopVideo();
    zed.control('release');
    run(3000);
    expect(handovers(zed)).toEqual([ZED, YAN]);
  });

  test('7.2.3.8.8: a request is rejected with cause 1 unless, by our choice, it is an emergency', () => {
    const { zed, xia } = handedOver();
    xia.control('request', { indicator: BIT.emergency });
    expect(zed.all('rejected')).toEqual([]);
    xia.control('request');
    expect(zed.all('rejected')).toMatchObject([{ user: XIA, cause: 1 }]);
  });

  test('7.2.3.8.9: Taken gives us the new arbitrator and, by our choice, ends the state', () => {
    const { zed, xia, run, ops } = handedOver();
    zed.control('taken', about(zed));
    xia.control('request');
    run(10_000);
    expect([ops().arbitrator, handovers(zed), zed.all('rejected')]).toEqual([ZED, [ZED], []]);
  });

  test('7.2.3.8.6: by our choice, our user may ask again', () => {
    const { zed, transmit, run } = handedOver();
    run(1000);
    transmit();
    run(0);
    expect(zed.times('request')).toEqual([1000]);
  });
});
