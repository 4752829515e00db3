// Package web serves the player and the JSON API over an archive.
//
// Outside itself, the area may import only clock, media, storage, playback, monitor, chart and config.
package web
