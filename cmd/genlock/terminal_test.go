package main

import (
	"fmt"
	"io"
	"os"
	"regexp"
	"strings"
	"syscall"
	"testing"

	"golang.org/x/sys/unix"

	"genlock/internal/sim/cameras"
	"genlock/internal/testkit"
)

// onTerminal makes the command's standard error a terminal, whose output still
// goes to p.stderr.
func (p *process) onTerminal(columns uint16) *process {
	p.t.Helper()
	must := func(err error) {
		if err != nil {
			p.t.Fatalf("cannot make a terminal: %v", err)
		}
	}
	screen, err := os.OpenFile("/dev/ptmx", os.O_RDWR|unix.O_NOCTTY, 0)
	must(err)
	p.t.Cleanup(func() { _ = screen.Close() })
	fd := int(screen.Fd())
	must(unix.IoctlSetPointerInt(fd, unix.TIOCSPTLCK, 0))
	must(unix.IoctlSetWinsize(fd, unix.TIOCSWINSZ, &unix.Winsize{Row: 24, Col: columns}))
	number, err := unix.IoctlGetInt(fd, unix.TIOCGPTN)
	must(err)
	terminal, err := os.OpenFile(fmt.Sprintf("/dev/pts/%d", number), os.O_RDWR|unix.O_NOCTTY, 0)
	must(err)
	p.t.Cleanup(func() { _ = terminal.Close() })
	go func() { _, _ = io.Copy(p.stderr, screen) }()
	p.cmd.Stderr, p.cmd.Env = terminal, append(p.cmd.Env, "TERM=xterm")
	return p
}

func TestRecordShowsLiveLinesOnATerminal(t *testing.T) {
	t.Parallel()
	server := testkit.Serve(t, cameras.Camera{Name: "door"})
	p := newProcess(t, "record", server.URL("door"), server.URL("door")+"s").onTerminal(100).start()
	live := regexp.MustCompile(`door +recording +25\.\d +[\d.]+ kb/s +[-+][\d.]+ .*( +±[\d.]+ ms){2} +host`)
	p.until("a live line with every figure", func() bool { return live.MatchString(p.stderr.String()) })
	p.logs("doors ", " down: ", "no stream at this path")
	p.signal(syscall.SIGINT).exits(0)
	testkit.Until(t, "the live lines to be erased", func() bool {
		text := p.stderr.String()
		return strings.LastIndex(text, "\x1b[J") > strings.LastIndex(text, "CAMERA")
	})
}
