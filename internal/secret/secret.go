// Package secret keeps passwords out of logs, errors and replies.
package secret

import (
	"fmt"
	"io"
	"log/slog"
)

// Text is a password that stays hidden when printed, logged or marshalled.
type Text string

// Reveal returns the password itself.
func (s Text) Reveal() string { return string(s) }

// String returns a fixed mask, or "" if there is no password.
func (s Text) String() string {
	if s == "" {
		return ""
	}
	return "xxxxx"
}

// GoString returns the mask, quoted.
func (s Text) GoString() string { return `"` + s.String() + `"` }

// Format writes the mask whatever the verb: fmt would otherwise print the
// value in its complaint about a verb such as %d.
func (s Text) Format(f fmt.State, verb rune) {
	text := s.String()
	if verb == 'q' || f.Flag('#') {
		text = s.GoString()
	}
	_, _ = io.WriteString(f, text)
}

// LogValue gives log/slog the mask.
func (s Text) LogValue() slog.Value { return slog.StringValue(s.String()) }

// MarshalText gives encoders the mask.
func (s Text) MarshalText() ([]byte, error) { return []byte(s.String()), nil }
