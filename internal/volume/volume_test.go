package volume_test

import (
	"os"
	"path/filepath"
	"strings"
	"testing"

	"genlock/internal/testkit"
	"genlock/internal/testkit/disks"
	"genlock/internal/volume"
)

func TestALinkLeadsToItsDiskEvenWhileThatIsAway(t *testing.T) {
	root := volume.Resolve(t.TempDir())
	point, link := filepath.Join(root, "disk"), filepath.Join(root, "link")
	testkit.Must(t, os.Mkdir(point, 0o700))
	testkit.Must(t, os.Symlink("disk/video", link))
	dir := filepath.Join(link, "door")
	if got := volume.Resolve(dir); got != filepath.Join(point, "video", "door") || volume.Mounted(point) {
		t.Errorf("%s leads to %s, and the disk is mounted: %v", dir, got, volume.Mounted(point))
	}
	disks.Small(t, point)
	if got := volume.MountPoint(dir); got != point || !volume.Mounted(point) || volume.RemotePath(dir) {
		t.Errorf("got %s, mounted: %v, remote: %v", got, volume.Mounted(point), volume.RemotePath(dir))
	}
}

func TestListedFindsTheInnermostDisk(t *testing.T) {
	root := volume.Resolve(t.TempDir())
	table := filepath.Join(root, "fstab")
	text := strings.ReplaceAll("a / ext4 rw\nb @/a/b nfs rw\nc @/a ext4\nshort @/c\nd none swap sw\n", "@", root)
	testkit.Must(t, os.WriteFile(table, []byte(text), 0o600))
	for dir, want := range map[string]string{"/a": "/a", "/a/b/c": "/a/b", "/a/bc": "/a", "/ab": "", "/c": ""} {
		if got := strings.TrimPrefix(volume.Listed(table, root+dir), root); got != want {
			t.Errorf("%s: got %q, want %q", dir, got, want)
		}
	}
}

func TestOwnFoldersFollowTheEnvironment(t *testing.T) {
	t.Setenv("HOME", "/home/ana")
	t.Setenv("XDG_CACHE_HOME", "/var/cache/ana")
	t.Setenv("XDG_STATE_HOME", "relative")
	state, cache := volume.StateDir("/a"), volume.CacheDir("/a")
	if filepath.Dir(state) != "/home/ana/.local/state/genlock" || filepath.Dir(cache) != "/var/cache/ana/genlock" {
		t.Errorf("got %s and %s", state, cache)
	}
	if state == volume.StateDir("/b") {
		t.Error("two archives share a folder")
	}
}
