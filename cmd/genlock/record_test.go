package main

import (
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"syscall"
	"testing"
	"time"

	"genlock/internal/sim/cameras"
	"genlock/internal/sim/readback"
	"genlock/internal/storage/segment"
	"genlock/internal/testkit"
)

// complaints returns the lines on standard error that are more than progress.
func (p *process) complaints() []string {
	return slices.DeleteFunc(p.stderr.Lines(), func(line string) bool { return strings.Contains(line, "level=INFO") })
}

func TestRecordNamesTheCauseInOneLine(t *testing.T) {
	t.Parallel()
	const password, guess = "right-secret", "wrong-secret"
	url := testkit.Serve(t, cameras.Camera{Name: "door", Username: "admin", Password: password}).URL("door")
	for _, c := range []struct{ name, url, cause string }{
		{"a wrong password", strings.Replace(url, password, guess, 1), "wrong user name or password"},
		{"no password", strings.Replace(url, "admin:"+password+"@", "", 1), "needs a user name and password"},
		{"a wrong path", url + "way", "no stream at this path"},
		{"a refused connection", "rtsp://admin:" + password + "@" + testkit.RefusingAddress(t) + "/door",
			"connection refused"},
	} {
		t.Run(c.name, func(t *testing.T) {
			t.Parallel()
			// This is long enough for several retries, which must add no line.
			p := genlock(t, "record", c.url, "--for", "3s").exits(1)
			lines := p.complaints()
			if len(lines) != 2 || !strings.Contains(lines[0], c.cause) || !strings.Contains(lines[1], "nothing was recorded") {
				t.Errorf("want a line with %q and then the outcome, got %q", c.cause, lines)
			}
			p.hides(password)
			p.hides(guess)
		})
	}

	// Mode bits do not stop root, but a file where a folder should be stops anyone.
	blocked := func(t *testing.T, name string) (dir, file string) {
		dir = t.TempDir()
		file = filepath.Join(dir, name)
		if err := os.WriteFile(file, nil, 0o600); err != nil {
			t.Fatal(err)
		}
		return dir, file
	}
	t.Run("an unwritable folder", func(t *testing.T) {
		_, file := blocked(t, "file")
		dir := filepath.Join(file, "recordings")
		p := genlock(t, "record", url, "--dir", dir).exits(1)
		if len(p.stderr.Lines()) != 1 || len(p.stderr.Lines("cannot write", dir, "not a directory")) != 1 {
			t.Errorf("want one line with the folder and the cause")
		}
		p.hides(password)
	})
	t.Run("an unwritable folder of one camera", func(t *testing.T) {
		t.Parallel()
		dir, _ := blocked(t, "door")
		config := writeConfig(t, fmt.Sprintf("[storage]\ndir = %q\n[[camera]]\nname = \"door\"\nurl = %q\n", dir, url))
		p := genlock(t, "record", "--config", config).logs("cannot write", dir, "not a directory")
		p.hides(password)
	})
}

func TestRealTimeRecordFinishesEveryFileOnASignal(t *testing.T) {
	t.Parallel()
	for _, signal := range []syscall.Signal{syscall.SIGINT, syscall.SIGTERM} {
		t.Run(signal.String(), func(t *testing.T) {
			t.Parallel()
			server := testkit.Serve(t, cameras.Camera{Name: "door"}, cameras.Camera{Name: "yard", Audio: "none"})
			config := writeConfig(t,
				fmt.Sprintf("[[camera]]\nname = \"door\"\nurl = %q\nsub_url = %q\n[[camera]]\nname = \"yard\"\nurl = %q\n"+
					"[[camera]]\nname = \"absent\"\nurl = \"rtsp://%s/\"\n", server.URL("door"), server.SubURL("door"),
					server.URL("yard"), testkit.RefusingAddress(t)))
			dir := filepath.Join(filepath.Dir(config), "recordings")
			p := genlock(t, "record", "--config", config)
			p.until("three open files", func() bool { return len(testkit.Files(t, dir, segment.Unfinished)) == 3 })
			// Several recorders have just started, which can leave the simulated cameras behind for a moment.
			time.Sleep(2 * time.Second)
			signalled := time.Now()
			p.signal(signal).exits(0)

			if files := testkit.Files(t, dir, segment.Unfinished); len(files) > 0 {
				t.Errorf("unfinished: %q", files)
			}
			testkit.Decodes(t, testkit.Files(t, dir, ".mp4")...)
			for _, stream := range [][2]string{{"door", segment.Main}, {"door", segment.Sub}, {"yard", segment.Main}} {
				got, err := readback.Read(t.Context(), dir, stream[0], stream[1])
				if err != nil {
					t.Fatal(err)
				}
				if last := got.Records[len(got.Records)-1]; !last.Complete || last.Recovered || got.Missing() > 0 {
					t.Errorf("%s: %d frames are missing, and the last record is %+v", stream, got.Missing(), last)
				}
				testkit.Aim(t, "the loss before the signal", max(0, signalled.Sub(got.Frames[len(got.Frames)-1].Sent)),
					500*time.Millisecond)
			}
		})
	}
}

func TestRecordStopsByItself(t *testing.T) {
	t.Parallel()
	server := testkit.Serve(t, cameras.Camera{Name: "door", Username: "admin", Password: "secret-word"})
	p := genlock(t, "record", server.URL("door"), "--dir", "here", "--for", "5s").exits(0)
	testkit.Decodes(t, testkit.Files(t, filepath.Join(p.cmd.Dir, "here"), ".mp4")...)
	if p.stdout.String() != "" || strings.Contains(p.stderr.String(), "\x1b") {
		t.Error("want nothing on standard output, and no live lines off a terminal")
	}
	if lines := p.stderr.Lines("level=INFO", "dropped"); len(lines) > 0 {
		t.Errorf("a normal start and stop are logged as %q", lines)
	}
	p.hides("secret-word")
}

func TestRecordNamesAMissingPluginAndKeepsTheVideo(t *testing.T) {
	t.Parallel()
	installed, err := exec.Command("pkg-config", "--variable=pluginsdir", "gstreamer-1.0").Output()
	if err != nil {
		t.Fatal(err)
	}
	// These are all the plugins that G.711 needs, but for the AAC encoder's.
	plugins := t.TempDir()
	for _, name := range []string{"libgstcoreelements.so", "libgstmulaw.so", "libgstaudioconvert.so"} {
		if err := os.Symlink(filepath.Join(strings.TrimSpace(string(installed)), name),
			filepath.Join(plugins, name)); err != nil {
			t.Fatal(err)
		}
	}
	p := newProcess(t, "record", testkit.Serve(t, cameras.Camera{Name: "door"}).URL("door"))
	p.cmd.Env = append(p.cmd.Env, "GST_PLUGIN_SYSTEM_PATH_1_0="+plugins, "GST_PLUGIN_PATH_1_0=",
		"GST_REGISTRY_1_0="+filepath.Join(t.TempDir(), "registry"))
	p.start().logs("avenc_aac", "gstreamer1.0-libav")
	p.until("an open file", func() bool { return len(testkit.Files(t, p.cmd.Dir, segment.Unfinished)) > 0 })
	p.signal(syscall.SIGINT).exits(0)
	if lines := p.stderr.Lines("gstreamer1.0-"); len(lines) != 1 {
		t.Errorf("want one line about the plugin, got %q", lines)
	}
	testkit.Decodes(t, testkit.Files(t, p.cmd.Dir, ".mp4")...)
}
