// Package web serves the player and the JSON API over an archive.
package web
