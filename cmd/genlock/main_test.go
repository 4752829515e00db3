package main

import (
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"syscall"
	"testing"
	"time"

	"genlock/internal/testkit"
)

// asCommand in the environment makes the test binary act as genlock.
const asCommand = "GENLOCK_TEST_AS_COMMAND"

func TestMain(m *testing.M) {
	if os.Getenv(asCommand) != "" {
		panicOnSignal()
		main()
	}
	// Recorders note their disks there, and those of tests do not belong in the user's home.
	state, err := os.MkdirTemp("", "genlock-state")
	if err != nil {
		panic(err)
	}
	defer func() { _ = os.RemoveAll(state) }()
	if err := os.Setenv("XDG_STATE_HOME", state); err != nil {
		panic(err)
	}
	m.Run()
}

// process is one run of the command.
type process struct {
	t              *testing.T
	cmd            *exec.Cmd
	stdout, stderr *testkit.Log
	ended          chan struct{}
}

// newProcess prepares `genlock args...` in an empty folder. Change cmd, if need
// be, before start.
func newProcess(t *testing.T, args ...string) *process {
	t.Helper()
	self, err := os.Executable()
	if err != nil {
		t.Fatal(err)
	}
	p := &process{t: t, cmd: exec.Command(self, args...), stdout: testkit.NewLog(t), stderr: testkit.NewLog(t),
		ended: make(chan struct{})}
	p.cmd.Dir, p.cmd.Env = t.TempDir(), append(os.Environ(), asCommand+"=1")
	p.cmd.Stdout, p.cmd.Stderr, p.cmd.WaitDelay = p.stdout, p.stderr, time.Second
	return p
}

// start runs the command in the background, until the test ends at the latest.
func (p *process) start() *process {
	p.t.Helper()
	if err := p.cmd.Start(); err != nil {
		p.t.Fatal(err)
	}
	go func() {
		defer close(p.ended)
		_ = p.cmd.Wait() // exits reads the outcome
	}()
	p.t.Cleanup(func() {
		_ = p.cmd.Process.Kill()
		<-p.ended
	})
	return p
}

// genlock starts `genlock args...`.
func genlock(t *testing.T, args ...string) *process {
	t.Helper()
	return newProcess(t, args...).start()
}

// exits waits for the end of the command, and demands an exit code.
func (p *process) exits(code int) *process {
	p.t.Helper()
	select {
	case <-p.ended:
	case <-time.After(testkit.Patience):
		p.t.Fatalf("still running after %v", testkit.Patience)
	}
	if state := p.cmd.ProcessState; state.ExitCode() != code {
		p.t.Fatalf("%v, want exit status %d", state, code)
	}
	return p
}

// until waits for something that the running command should bring about.
func (p *process) until(what string, ok func() bool) *process {
	p.t.Helper()
	testkit.Until(p.t, what, func() bool {
		select {
		case <-p.ended:
			if !ok() {
				p.t.Fatalf("%v while waiting for %s", p.cmd.ProcessState, what)
			}
			return true
		default:
			return ok()
		}
	})
	return p
}

// logs waits for a line on standard error that holds all of the parts.
func (p *process) logs(parts ...string) *process {
	p.t.Helper()
	return p.until("a line with "+strings.Join(parts, " and "), func() bool { return len(p.stderr.Lines(parts...)) > 0 })
}

func (p *process) signal(signal syscall.Signal) *process {
	p.t.Helper()
	if err := p.cmd.Process.Signal(signal); err != nil {
		p.t.Fatal(err)
	}
	return p
}

// hides demands that the command has not printed a secret.
func (p *process) hides(secret string) {
	p.t.Helper()
	if lines := append(p.stdout.Lines(secret), p.stderr.Lines(secret)...); len(lines) > 0 {
		p.t.Errorf("the secret shows in %q", lines)
	}
}

// writeConfig returns the path of a new config file, in a folder of its own.
func writeConfig(t *testing.T, text string) string {
	t.Helper()
	path := filepath.Join(t.TempDir(), "genlock.toml")
	if err := os.WriteFile(path, []byte(text), 0o600); err != nil {
		t.Fatal(err)
	}
	return path
}

func TestHelpExitsZero(t *testing.T) {
	p := genlock(t, "--help").exits(0)
	for _, command := range []string{"record", "demo", "sim"} {
		if len(p.stdout.Lines("  "+command+"  ")) != 1 {
			t.Errorf("the help does not list %s", command)
		}
	}
}

func TestWrongUsageExitsTwo(t *testing.T) {
	t.Parallel()
	const secret = "hunter2"
	url := "rtsp://admin:" + secret + "@" + testkit.RefusingAddress(t) + "/main"
	misspelt := writeConfig(t, "[[camera]]\nname = \"door\"\nurl = \""+url+"\"\ntransprot = \"udp\"\n")
	for _, c := range []struct {
		name string
		args []string
		want string
	}{
		{"an unknown command", []string{"film"}, "film"},
		{"a URL in place of a command", []string{url}, "rtsp://"},
		{"an unknown flag", []string{"record", url, "--fro", "1s"}, "--fro"},
		{"a URL in place of a duration", []string{"record", "--for", url}, "--for"},
		{"an unknown log level", []string{"record", url, "--log-level", "loud"}, "--log-level"},
		{"a URL of another kind", []string{"record", strings.Replace(url, "rtsp", "ftp", 1)}, "rtsp://"},
		{"URLs together with a config", []string{"record", url, "--config", misspelt}, "not both"},
		{"a config that does not exist", []string{"record", "--config", "absent.toml"}, "absent.toml"},
		{"an unknown key in the config", []string{"record", "--config", misspelt}, "genlock.toml:4"},
	} {
		t.Run(c.name, func(t *testing.T) {
			p := genlock(t, c.args...).exits(2)
			if len(p.stderr.Lines("genlock: ", c.want)) != 1 || p.stdout.String() != "" {
				t.Errorf("want one line with %q, on standard error only", c.want)
			}
			p.hides(secret)
		})
	}
}
