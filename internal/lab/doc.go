// Package lab measures cameras' clocks from observations, with the recorder's
// own clock model and in bounded memory.
//
// Outside itself, the area may import only clock, media, ingest, storage, playback/replay, monitor, timetext and
// config.
package lab
