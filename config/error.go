package config

import "fmt"

// Error is a mistake in a configuration.
type Error struct {
	// File is the path as given to Load, or "" if there is no file.
	File string
	// Line counts from 1. It is 0 if the mistake is on no particular line.
	Line int
	Msg  string
}

// Error returns "file:line: msg", less the parts that are unknown.
func (e *Error) Error() string {
	switch {
	case e.File == "":
		return e.Msg
	case e.Line == 0:
		return fmt.Sprintf("%s: %s", e.File, e.Msg)
	default:
		return fmt.Sprintf("%s:%d: %s", e.File, e.Line, e.Msg)
	}
}
