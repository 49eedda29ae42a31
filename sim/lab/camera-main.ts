// Loaded with `node --import` into a lab's daemon that has a camera. A daemon loads this code at the
// camera's first use, which on a busy machine takes longer than a scenario allows for a picture.
import '../../src/io/containers/mp4-reader.js';
import '../../src/io/sources/open.js';
