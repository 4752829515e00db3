package memory_test

import (
	"os/exec"
	"path/filepath"
	"strings"
	"testing"

	"genlock/internal/testkit"
)

func TestBlocksAreZeroAlignedAndNotResident(t *testing.T) {
	plugins, err := exec.Command("pkg-config", "--variable=pluginsdir", "gstreamer-1.0").Output()
	testkit.Must(t, err)
	program := filepath.Join(t.TempDir(), "check")
	for _, command := range [][]string{
		{"cc", "-O0", "-fno-builtin", "-o", program, "testdata/check.c", "zeroed.c", "-ldl"},
		{program, filepath.Join(strings.TrimSpace(string(plugins)), "libgstlibav.so")},
	} {
		if out, err := exec.Command(command[0], command[1:]...).CombinedOutput(); err != nil {
			t.Fatalf("%s: %v: %s", command[0], err, out)
		}
	}
}
