package testkit

import (
	"log/slog"
	"slices"
	"strings"
	"sync"
	"testing"
)

// Log collects text from any number of goroutines. The zero value is ready to use.
type Log struct {
	mu   sync.Mutex
	text strings.Builder
}

// NewLog returns a log that is printed if the test fails.
func NewLog(t testing.TB) *Log {
	l := &Log{}
	t.Cleanup(func() {
		if t.Failed() && l.String() != "" {
			t.Logf("log:\n%s", l)
		}
	})
	return l
}

func (l *Log) Write(p []byte) (int, error) {
	l.mu.Lock()
	defer l.mu.Unlock()
	return l.text.Write(p)
}

func (l *Log) String() string {
	l.mu.Lock()
	defer l.mu.Unlock()
	return l.text.String()
}

// Logger writes to l in slog's text format, from the info level up.
func (l *Log) Logger() *slog.Logger { return slog.New(slog.NewTextHandler(l, nil)) }

// Lines returns the lines that hold all of the parts. Each line counts as ending
// in a space, so that "camera=door " matches a whole value wherever it stands.
func (l *Log) Lines(parts ...string) []string {
	var lines []string
	for line := range strings.Lines(l.String()) {
		line = strings.TrimSuffix(line, "\n")
		if !slices.ContainsFunc(parts, func(part string) bool { return !strings.Contains(line+" ", part) }) {
			lines = append(lines, line)
		}
	}
	return lines
}
