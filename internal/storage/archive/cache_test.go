package archive_test

import (
	"database/sql"
	"os"
	"path/filepath"
	"testing"

	"genlock/internal/storage/archive"
	"genlock/internal/testkit"
	"genlock/internal/testkit/disks"
)

const rebuilt = "is built again"

func watched(t *testing.T, dir string) (*archive.Archive, *testkit.Log, string) {
	t.Helper()
	log := testkit.NewLog(t)
	a, err := archive.Open(t.Context(), dir, log.Logger())
	must(t, err)
	t.Cleanup(func() { _ = a.Close() })
	return a, log, filepath.Join(archive.StateDir(dir), "index.db")
}

func TestAnIndexWhoseSharedMemoryIsCutShortIsBuiltAgain(t *testing.T) {
	a, log, path := watched(t, recorded(t, take("door", 0, 4*second)))
	for cuts := 1; cuts <= 2; cuts++ {
		must(t, os.Truncate(path+"-shm", 0))
		if got := segments(t, a, door); len(got) != 2 || len(log.Lines(rebuilt, "cut short")) != cuts {
			t.Fatalf("got %+v", got)
		}
	}
}

func TestAnIndexThatLacksATableIsBuiltAgain(t *testing.T) {
	a, log, path := watched(t, recorded(t, take("door", 0, 4*second)))
	db, err := sql.Open("sqlite3", path)
	must(t, err)
	_, err = db.Exec("DROP TABLE totals")
	must(t, err)
	must(t, db.Close())
	if streams, err := a.Streams(t.Context()); err != nil || len(streams) != 1 || log.Lines(rebuilt) == nil {
		t.Errorf("got %+v: %v", streams, err)
	}
}

func TestAFullDiskIsNoCorruption(t *testing.T) {
	dir := t.TempDir()
	disks.Small(t, dir)
	testkit.Record(t, dir, take("door", 0, 2*second))
	a, log, path := watched(t, dir)
	before, err := os.Stat(path)
	must(t, err)
	testkit.Record(t, dir, take("yard", 0, 4*second))
	if os.WriteFile(filepath.Join(dir, "ballast"), make([]byte, 64<<20), 0o600) == nil {
		t.Fatal("the disk is not full")
	}
	must(t, a.Refresh(t.Context()))
	after, err := os.Stat(path)
	if got := segments(t, a, yard); len(got) != 2 || err != nil || !os.SameFile(before, after) ||
		log.Lines(rebuilt) != nil {
		t.Errorf("got %+v: %v", got, err)
	}
}
