// Package lab measures cameras' clocks from observations, with the recorder's
// own clock model and in bounded memory.
package lab
