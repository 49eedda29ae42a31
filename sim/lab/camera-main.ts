// Loaded with `node --import` into a lab's daemon that has a camera. A daemon loads this code at the
// camera's first use, which on a busy machine takes longer than a scenario allows for a picture.
import '../../src/media/sources/mp4.js';
import '../../src/media/sources/open.js';
