package archive

import (
	"crypto/rand"
	"encoding/json"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"slices"
	"strings"

	"genlock/internal/durable"
	"genlock/internal/volume"
)

// errNoDisk means that an archive's disk is away, so that its path leads to the disk beneath.
var errNoDisk = errors.New("its disk is not mounted")

// fstab is the system's table of disks.
var fstab = "/etc/fstab"

// diskNote says where an archive's disk is mounted. It is kept outside the archive.
type diskNote struct {
	// Dir is there for whoever reads the file.
	Dir        string `json:"dir"`
	MountPoint string `json:"mount_point"`
	// ID is also in the archive, which tells a copy of it from a folder of the same name.
	ID string `json:"archive_id"`
}

func diskNotePath(dir string) string { return filepath.Join(volume.StateDir(dir), "disk.json") }

func idPath(dir string) string { return filepath.Join(StateDir(dir), "id") }

func readID(dir string) string {
	id, _ := os.ReadFile(idPath(dir)) // only an archive on a disk of its own has one
	return string(id)
}

func readDiskNote(dir string) diskNote { return durable.ReadOrZero[diskNote](diskNotePath(dir)) }

// checkDisk returns errNoDisk if an archive belongs on a disk that is not mounted. Any disk that is mounted in that
// place will do, so that one can be replaced. dir is absolute.
func checkDisk(dir string) error {
	if note := readDiskNote(dir); volume.Within(volume.Resolve(dir), note.MountPoint) {
		if volume.Mounted(note.MountPoint) || note.ID != "" && note.ID == readID(dir) {
			return nil
		}
		return fmt.Errorf("%w at %s (to do without it, delete %s)", errNoDisk, note.MountPoint, diskNotePath(dir))
	}
	// The table may be out of date, so it does not count against an archive that is there.
	if point := volume.Listed(fstab, dir); point != "" && !volume.Mounted(point) && !inUse(dir) {
		return fmt.Errorf("%w at %s, where %s has one", errNoDisk, point, fstab)
	}
	return nil
}

func inUse(dir string) bool {
	entries, _ := os.ReadDir(dir) // it need not exist
	return slices.ContainsFunc(entries, func(e fs.DirEntry) bool {
		return e.IsDir() && (e.Name() == stateDir || !strings.HasPrefix(e.Name(), "."))
	})
}

// rememberDisk stores where an archive's disk is mounted.
func rememberDisk(dir, point string) error {
	path := diskNotePath(dir)
	// A note on the archive's own disk would be away with it.
	if point == "/" || point == "/tmp" || point == volume.MountPoint(path) {
		_ = os.Remove(path) // if there is one
		return nil
	}
	note := diskNote{Dir: dir, MountPoint: point, ID: readID(dir)}
	if note.ID == "" && durable.Replace(idPath(dir), []byte(rand.Text())) == nil {
		note.ID = readID(dir)
	}
	if note == readDiskNote(dir) {
		return nil
	}
	data, _ := json.Marshal(note) // of text
	if err := durable.MkdirIn("/", strings.TrimPrefix(filepath.Dir(path), "/")); err != nil {
		return err
	}
	return durable.Replace(path, data)
}
