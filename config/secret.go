package config

import (
	"fmt"
	"io"
	"log/slog"
)

// Secret is a password that stays hidden when printed, logged or marshalled.
type Secret string

// Reveal returns the password itself.
func (s Secret) Reveal() string { return string(s) }

// String returns a fixed mask, or "" if there is no password.
func (s Secret) String() string {
	if s == "" {
		return ""
	}
	return "xxxxx"
}

// GoString returns the mask, quoted.
func (s Secret) GoString() string { return `"` + s.String() + `"` }

// Format writes the mask whatever the verb: fmt would otherwise print the
// value in its complaint about a verb such as %d.
func (s Secret) Format(f fmt.State, verb rune) {
	text := s.String()
	if verb == 'q' || f.Flag('#') {
		text = s.GoString()
	}
	_, _ = io.WriteString(f, text)
}

// LogValue gives log/slog the mask.
func (s Secret) LogValue() slog.Value { return slog.StringValue(s.String()) }

// MarshalText gives encoders the mask.
func (s Secret) MarshalText() ([]byte, error) { return []byte(s.String()), nil }
