package durable_test

import (
	"errors"
	"io/fs"
	"os"
	"path/filepath"
	"testing"

	"golang.org/x/sys/unix"

	"genlock/internal/durable"
)

func expect(t *testing.T, got, want error) {
	t.Helper()
	if !errors.Is(got, want) {
		t.Fatalf("got %v, want %v", got, want)
	}
}

func holds(t *testing.T, path, want string) {
	t.Helper()
	got, err := os.ReadFile(path)
	if err != nil || string(got) != want {
		t.Errorf("%s holds %q, want %q: %v", path, got, want, err)
	}
}

func TestCreateMakesAPrivateLockedFile(t *testing.T) {
	root := t.TempDir()
	file, err := durable.Create(root, "a/b/c")
	expect(t, err, nil)
	for _, name := range []string{"a", "a/b", "a/b/c"} {
		info, err := os.Stat(filepath.Join(root, name))
		expect(t, err, nil)
		if info.Mode().Perm()&0o027 != 0 {
			t.Errorf("%s has the mode %v", name, info.Mode())
		}
	}
	_, err = durable.Create(root, "a/b/c")
	expect(t, err, fs.ErrExist)
	other, err := os.OpenFile(file.Name(), os.O_RDWR, 0)
	expect(t, err, nil)
	expect(t, durable.Lock(other), durable.ErrLocked)
	expect(t, file.Close(), nil)
	expect(t, errors.Join(durable.Lock(other), other.Close()), nil)
}

// The first release takes an exclusive flock, and may still run during an upgrade.
func TestLocksOfTheFirstReleaseAreHeeded(t *testing.T) {
	file, err := durable.Create(t.TempDir(), "a")
	expect(t, err, nil)
	old, err := os.Open(file.Name())
	expect(t, err, nil)
	flock := func() error { return unix.Flock(int(old.Fd()), unix.LOCK_EX|unix.LOCK_NB) }
	expect(t, flock(), unix.EWOULDBLOCK)
	expect(t, errors.Join(file.Close(), flock()), nil)

	file, err = os.OpenFile(file.Name(), os.O_RDWR, 0)
	expect(t, err, nil)
	expect(t, durable.Lock(file), durable.ErrLocked)
	if !durable.Locked(file) {
		t.Error("it does not count as locked")
	}
	expect(t, errors.Join(file.Close(), old.Close()), nil)
}

func TestMissingRootIsNotMade(t *testing.T) {
	root := filepath.Join(t.TempDir(), "unmounted")
	_, err := durable.Create(root, "a/b/c")
	expect(t, err, fs.ErrNotExist)
	expect(t, durable.SyncDir(root), fs.ErrNotExist)
}

func TestRenameOverwritesNothing(t *testing.T) {
	dir := t.TempDir()
	a, b, moved := filepath.Join(dir, "a"), filepath.Join(dir, "b"), filepath.Join(dir, "sub", "a")
	expect(t, errors.Join(durable.Replace(a, []byte("A")), durable.Replace(b, []byte("B"))), nil)
	expect(t, durable.Rename(a, b), fs.ErrExist)
	expect(t, errors.Join(durable.MkdirIn(dir, "sub"), durable.Rename(a, moved)), nil)
	expect(t, durable.Rename(a, filepath.Join(dir, "c")), fs.ErrNotExist)
	holds(t, b, "B")
	holds(t, moved, "A")
}

func TestReplaceLeavesNoTemporaryFile(t *testing.T) {
	dir := t.TempDir()
	path := filepath.Join(dir, "file")
	expect(t, os.WriteFile(path+".new", []byte("left by a crash"), 0o600), nil)
	expect(t, errors.Join(durable.Replace(path, []byte("new")), durable.MkdirIn(dir, "folder")), nil)
	holds(t, path, "new")
	if durable.Replace(filepath.Join(dir, "folder"), nil) == nil {
		t.Error("a folder was replaced")
	}
	entries, err := os.ReadDir(dir)
	if err != nil || len(entries) != 2 {
		t.Errorf("the folder holds %v: %v", entries, err)
	}
}
