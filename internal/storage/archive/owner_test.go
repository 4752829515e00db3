package archive_test

import (
	"io/fs"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"genlock/internal/storage/archive"
	"genlock/internal/storage/retention"
	"genlock/internal/testkit"
)

// anothers returns an archive of another user's, with folders of some mode.
func anothers(t *testing.T, mode fs.FileMode, group int) string {
	t.Helper()
	if os.Geteuid() != 0 {
		t.Skip("only root can give files away")
	}
	dir := recorded(t, take("door", 0, 2*second))
	must(t, filepath.WalkDir(dir, func(path string, entry fs.DirEntry, err error) error {
		must(t, err)
		if entry.IsDir() {
			must(t, os.Chmod(path, mode))
		}
		return os.Chown(path, 4321, group)
	}))
	return dir
}

func shiftADay(t *testing.T, dir string) error {
	t.Helper()
	a := open(t, dir)
	moves, err := archive.NewRedater(a).PlanShift(t.Context(), everything, day)
	must(t, err)
	return archive.NewRedater(a).Retime(t.Context(), moves)
}

func TestRootLeavesNothingInAnotherUsersArchive(t *testing.T) {
	dir := anothers(t, 0o750, 4321)
	if err := shiftADay(t, dir); err == nil || !strings.Contains(err.Error(), "sudo -u 4321") {
		t.Errorf("got %v", err)
	}
	if left, _ := os.ReadDir(dir); len(left) != 1 {
		t.Errorf("the archive has %v", left)
	}
}

func TestArchiveThatIsOpenToOthersStaysOpen(t *testing.T) {
	for mode, group := range map[fs.FileMode]int{0o777: 4321, 0o770: os.Getegid()} {
		dir := anothers(t, mode, group)
		must(t, shiftADay(t, dir))
		for path, want := range map[string]fs.FileMode{
			"door/2026-06-02": mode, ".genlock": mode, ".genlock/index.db": mode &^ 0o111,
		} {
			info, err := os.Stat(filepath.Join(dir, path))
			must(t, err)
			if got := info.Mode().Perm(); got != want {
				t.Errorf("%s has the mode %v, want %v", path, got, want)
			}
		}
	}
}

func TestRecorderMakesAnotherUsersFolderItsOwn(t *testing.T) {
	dir := anothers(t, 0o750, 4321)
	must(t, os.Mkdir(archive.StateDir(dir), 0o750))
	must(t, os.Chown(archive.StateDir(dir), 4321, 4321))
	keepOnce(t, dir, 0, retention.Limits{})
	if len(testkit.Files(t, dir, "index.db")) != 1 {
		t.Error("there is no index")
	}
	must(t, shiftADay(t, dir))
}
