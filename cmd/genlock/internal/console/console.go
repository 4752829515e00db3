// Package console keeps live lines at the foot of a terminal while log lines
// scroll above them.
package console

import (
	"context"
	"fmt"
	"io"
	"os"
	"strings"
	"sync"
	"time"

	"golang.org/x/term"

	"genlock/internal/wait"
)

// Console is a writer for logs. Off a terminal it only passes them on.
type Console struct {
	out *os.File

	mu    sync.Mutex
	live  string
	shown int // lines
}

// New wraps out, normally standard error.
func New(out *os.File) *Console { return &Console{out: out} }

// IsTerminal reports whether live lines are shown.
func (c *Console) IsTerminal() bool {
	return term.IsTerminal(int(c.out.Fd())) && os.Getenv("TERM") != "dumb"
}

// Write writes whole lines above the live ones.
func (c *Console) Write(p []byte) (int, error) {
	c.mu.Lock()
	defer c.mu.Unlock()
	erase := ""
	if c.shown > 0 {
		erase = fmt.Sprintf("\r\x1b[%dA\x1b[J", c.shown)
	}
	c.shown = strings.Count(c.live, "\n")
	_, err := io.WriteString(c.out, erase+string(p)+c.live)
	return len(p), err
}

// Show redraws the live lines twice a second until stop is called, which
// removes them.
func (c *Console) Show(draw func(io.Writer)) (stop func()) {
	if !c.IsTerminal() {
		return func() {}
	}
	ctx, cancel := context.WithCancel(context.Background())
	var running sync.WaitGroup
	running.Go(func() {
		defer c.set("")
		for ctx.Err() == nil {
			var text strings.Builder
			draw(&text)
			c.set(c.fit(text.String()))
			wait.Sleep(ctx, 500*time.Millisecond)
		}
	})
	return func() {
		cancel()
		running.Wait()
	}
}

func (c *Console) set(live string) {
	c.mu.Lock()
	c.live = live
	c.mu.Unlock()
	_, _ = c.Write(nil)
}

// fit cuts text to the screen, since lines that wrap or scroll cannot be erased.
func (c *Console) fit(text string) string {
	width, height, err := term.GetSize(int(c.out.Fd()))
	if err != nil || width < 2 || height < 3 {
		width, height = 80, 24
	}
	lines := strings.Split(strings.TrimRight(text, "\n"), "\n")
	if len(lines) >= height {
		lines = append(lines[:height-2], fmt.Sprintf("and %d more", len(lines)-height+2))
	}
	for i, line := range lines {
		if runes := []rune(line); len(runes) >= width {
			lines[i] = string(runes[:width-2]) + "…"
		}
	}
	return strings.Join(lines, "\n") + "\n"
}
