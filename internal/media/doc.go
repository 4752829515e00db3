// Package media describes encoded tracks, whatever carries or stores them.
package media
