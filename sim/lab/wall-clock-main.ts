// Loaded into a lab's daemon with `node --import`, so that the lab can move that daemon's wall clock
// and no other. Each message from the lab is the new offset, and is sent back once it holds.
let offsetMs = Number(process.env.MCV_LAB_CLOCK_OFFSET_MS);

const trueNow = Date.now.bind(Date);
Date.now = () => trueNow() + offsetMs;
globalThis.Date = new Proxy(Date, {
  construct: (target, args, newTarget) =>
    Reflect.construct(target, args.length > 0 ? args : [Date.now()], newTarget) as Date,
});

process.on('message', (wantedMs: number) => process.send?.((offsetMs = wantedMs)));
// The lab's keeper would end the daemon too, unless it was killed together with the lab's owner.
process.on('disconnect', () => process.kill(process.pid, 'SIGTERM'));
process.channel?.unref();
