// For `node --import`: a gateway that lacks the optional koffi, and whose clock starts in 1970.
import Module from 'node:module';

const { require } = Module.prototype;
Module.prototype.require = function (name) {
  if (name === 'koffi') throw new Error('not installed');
  return require.call(this, name);
};
Date.now = () => Math.round(performance.now());
