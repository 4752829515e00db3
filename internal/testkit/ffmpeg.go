package testkit

import (
	"bytes"
	"errors"
	"io/fs"
	"os/exec"
	"path/filepath"
	"strconv"
	"strings"
	"testing"
)

// FFmpeg runs ffmpeg and returns its standard output. Any error that ffmpeg
// reports ends the test, even one that it recovers from.
func FFmpeg(t testing.TB, args ...string) []byte {
	t.Helper()
	line := append([]string{"ffmpeg", "-nostdin", "-v", "error", "-xerror"}, args...)
	if strings.HasPrefix(t.Name(), "TestRealTime") {
		// Other real-time tests may still be recording, and must have the processor first.
		line = append([]string{"nice", "-n", "10"}, line...)
	}
	command := exec.CommandContext(t.Context(), line[0], line[1:]...)
	var complaints bytes.Buffer
	command.Stderr = &complaints
	out, err := command.Output()
	if err != nil || complaints.Len() > 0 {
		t.Fatalf("ffmpeg %s: %v\n%s", strings.Join(args, " "), err, &complaints)
	}
	return out
}

// Decodes ends the test unless ffmpeg decodes every track of each file, on its
// own, with no error.
func Decodes(t testing.TB, paths ...string) {
	t.Helper()
	if len(paths) == 0 {
		t.Fatal("there is no file to decode")
	}
	// Starting ffmpeg costs more than decoding a short file, so one run takes all.
	var inputs, outputs []string
	for i, path := range paths {
		inputs = append(inputs, "-threads", "1", "-err_detect", "explode", "-i", path)
		outputs = append(outputs, "-map", strconv.Itoa(i), "-dn", "-vsync", "passthrough", "-enc_time_base:v", "1:90000",
			"-f", "null", "-")
	}
	FFmpeg(t, append(inputs, outputs...)...)
}

// Files returns the files under dir whose names end in suffix, sorted by path.
// A folder that does not exist has none.
func Files(t testing.TB, dir, suffix string) []string {
	t.Helper()
	var paths []string
	err := filepath.WalkDir(dir, func(path string, entry fs.DirEntry, err error) error {
		if err == nil && !entry.IsDir() && strings.HasSuffix(path, suffix) {
			paths = append(paths, path)
		}
		if errors.Is(err, fs.ErrNotExist) {
			return nil
		}
		return err
	})
	Must(t, err)
	return paths
}
