import { h, render } from 'preact';
import { concernsOf } from './attention.js';
import { Model } from './model.js';
import { sendingsOf } from './notices.js';
import { guardClicks, steadily } from './steady.js';
import { Page } from './views/page.js';
import { isolated } from './words.js';

const model: Model = new Model(() => {
  const { status, screen, sound, connection } = model;
  const concerns = status && connection !== 'denied' ? concernsOf(model, status) : [];
  const isOnAir =
    connection === 'connected' && sendingsOf(status!).some(({ state }) => state === 'transmitting');
  const flags = new Set([...concerns.map(({ flag }) => flag), isOnAir && 'ON AIR']);
  document.title = isolated([...flags, status?.name, 'mcvideo-direct'].filter(Boolean).join(' · '));
  document.documentElement.dataset.theme = screen.theme;
  sound.setAlarm(
    connection === 'connected' ? concerns.find(({ alarm }) => alarm)?.alarm : undefined,
  );
  steadily(() => render(h(Page, { model, concerns }), document.body));
});
guardClicks();
model.changed();
void model.run();
