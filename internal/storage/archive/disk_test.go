package archive_test

import (
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"genlock/internal/clock/host"
	"genlock/internal/storage/archive"
	"genlock/internal/storage/index"
	"genlock/internal/storage/retention"
	"genlock/internal/storage/segment"
	"genlock/internal/testkit"
	"genlock/internal/testkit/disks"
)

func maintain(t *testing.T, dir string) *archive.Writer {
	t.Helper()
	k, err := archive.NewWriter(dir, host.System, quiet)
	must(t, err)
	t.Cleanup(func() { _ = k.Close() })
	k.Tidy(t.Context())
	return k
}

// waits demands that a maintainer waits for the disk at a mount point, and that nothing is written there.
func waits(t *testing.T, k *archive.Writer, point string) {
	t.Helper()
	k.Tidy(t.Context())
	want := "its disk is not mounted at " + point
	_, opening := archive.Open(t.Context(), k.Dir, quiet)
	for what, err := range map[string]error{"Writable": k.Writable(), "Open": opening} {
		if err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%s gives %v", what, err)
		}
	}
	if trial := archive.Try(k.Dir, nil); !strings.Contains(k.Problem(), want) ||
		len(trial.Problems) != 1 || !strings.Contains(trial.Problems[0], want) {
		t.Errorf("the problem is %q, and a trial finds %q", k.Problem(), trial.Problems)
	}
	if beneath, _ := os.ReadDir(point); len(beneath) > 0 {
		t.Fatalf("%v are on the disk beneath", beneath)
	}
}

// resumes demands that a maintainer uses the disk that has come.
func resumes(t *testing.T, k *archive.Writer) {
	t.Helper()
	must(t, k.Writable())
	testkit.Record(t, k.Dir, take("door", 0, 2*second))
	k.Tidy(t.Context())
	stored := testkit.Files(t, k.Dir, "index.db")
	if got := segments(t, k.Archive, door); len(got) != 1 || len(stored) != 1 || k.Problem() != "" {
		t.Errorf("the index %v has %+v, and the problem is %q", stored, got, k.Problem())
	}
}

func TestArchiveWaitsForItsDisk(t *testing.T) {
	for _, inside := range []string{".", "cameras/video"} {
		t.Run(inside, func(t *testing.T) {
			disks.SetHome(t)
			point := t.TempDir()
			dir, unmount := filepath.Join(point, inside), disks.Small(t, point)
			must(t, maintain(t, dir).Close())
			unmount()

			k := maintain(t, dir)
			reader, err := archive.Attach(dir, quiet)
			must(t, err)
			defer func() { _ = reader.Close() }()
			waits(t, k, point)
			unmount = disks.Small(t, point)
			resumes(t, k)
			must(t, reader.Refresh(t.Context()))
			if got := segments(t, reader, door); len(got) != 1 {
				t.Errorf("a reader that has waited too finds %+v", got)
			}

			unmount()
			if reader.Refresh(t.Context()) == nil {
				t.Error("a reader misses that the disk has gone")
			}
			waits(t, k, point)
			disks.Small(t, point)
			resumes(t, k)
		})
	}
}

func TestFirstStartWaitsForADiskInFstab(t *testing.T) {
	disks.SetHome(t)
	root := t.TempDir()
	point, table := filepath.Join(root, "usb disk"), filepath.Join(root, "fstab")
	must(t, os.Mkdir(point, 0o700))
	must(t, os.WriteFile(table, []byte("UUID=1 / ext4 defaults 0 1\n#UUID=2 "+root+"/retired ext4 defaults\n"+
		"/srv "+root+"/bound none rw,bind\nUUID=3\t"+root+`/usb\040disk/ exfat nofail 0 0`), 0o600))
	archive.SetFstab(t, table)
	for _, name := range []string{"retired", "bound", "usb disk 2"} {
		must(t, maintain(t, filepath.Join(root, name)).Writable())
	}
	k := maintain(t, filepath.Join(point, "video"))
	waits(t, k, point)
	unmount := disks.Small(t, point)
	resumes(t, k)
	must(t, k.Close())
	unmount()

	t.Run("unless an archive is there already", func(t *testing.T) {
		dir := filepath.Join(point, "older")
		must(t, os.MkdirAll(archive.StateDir(dir), 0o700))
		must(t, maintain(t, dir).Writable())
	})
}

func TestArchiveCanLeaveItsDisk(t *testing.T) {
	moved := func(t *testing.T) (dir, copied string) {
		disks.SetHome(t)
		dir, copied = t.TempDir(), t.TempDir()
		unmount := disks.Small(t, dir)
		must(t, maintain(t, dir).Close())
		must(t, os.CopyFS(copied, os.DirFS(dir)))
		unmount()
		return dir, copied
	}
	t.Run("as a copy", func(t *testing.T) {
		dir, copied := moved(t)
		must(t, os.CopyFS(dir, os.DirFS(copied)))
		resumes(t, maintain(t, dir))
	})
	t.Run("by doing what the error says", func(t *testing.T) {
		dir, _ := moved(t)
		// The first release left such a folder when it started without its disk.
		must(t, os.Mkdir(archive.StateDir(dir), 0o700))
		k := maintain(t, dir)
		_, note, _ := strings.Cut(k.Problem(), "delete ")
		must(t, os.Remove(strings.TrimSuffix(note, ")")))
		resumes(t, k)
	})
}

func TestArchiveOnExFATAndShares(t *testing.T) {
	for name, mount := range map[string]func(testing.TB) string{
		"exFAT": disks.ExFAT,
		"NFS":   func(t testing.TB) string { return disks.Share(t, disks.NFS) },
		"SMB":   func(t testing.TB) string { return disks.Share(t, disks.SMB) },
	} {
		t.Run(name, func(t *testing.T) {
			disks.SetHome(t)
			dir := mount(t)
			testkit.Record(t, dir, take("door", 0, 6*second))
			paths, a := files(t, dir, "door"), open(t, dir)
			inside, cached := testkit.Files(t, dir, "index.db"), testkit.Files(t, os.Getenv("XDG_CACHE_HOME"), "index.db")
			if len(inside)+len(cached) != 1 || (len(inside) == 1) != (name == "exFAT") {
				t.Errorf("the index is at %v and %v", inside, cached)
			}

			must(t, os.Rename(paths[2], paths[2]+segment.Unfinished))
			must(t, a.Refresh(t.Context()))
			v, err := archive.Verify(t.Context(), a, archive.VerifyOptions{Repair: true})
			if err != nil || len(v.Problems) != 1 || v.Problems[0].Repair != "finished" {
				t.Errorf("a repair gives %+v, %v", v, err)
			}
			moves, err := archive.NewRedater(a).PlanShift(t.Context(), archive.Selection{In: index.Always}, day)
			must(t, err)
			must(t, archive.NewRedater(a).Retime(t.Context(), moves))
			size := segments(t, a, door)[0].Bytes
			keepOnce(t, dir, 0, retention.Limits{All: retention.Limit{Size: 5 * size / 2}})
			if got := starts(t, dir, door); !slices.Equal(got, []float64{86402, 86404}) {
				t.Errorf("left %v", got)
			}
		})
	}
}
