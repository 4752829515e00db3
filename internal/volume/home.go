package volume

import (
	"cmp"
	"crypto/sha256"
	"encoding/hex"
	"os"
	"os/user"
	"path/filepath"
)

// serviceUser is the user that the packaged service runs as.
const serviceUser = "genlock"

// StateDir returns the folder in which this user keeps what must be known of a path while its disk is away.
func StateDir(path string) string { return under(base("XDG_STATE_HOME", ".local/state"), path) }

// ServiceStateDir returns the StateDir of the packaged service, or "" if that is not installed.
func ServiceStateDir(path string) string {
	service, err := user.Lookup(serviceUser)
	if err != nil {
		return ""
	}
	return under(filepath.Join(service.HomeDir, ".local/state"), path)
}

// CacheDir returns the folder in which this user keeps what can be worked out again from a path.
func CacheDir(path string) string { return under(base("XDG_CACHE_HOME", ".cache"), path) }

// base follows the XDG Base Directory Specification, by which a relative path counts as none.
func base(variable, inHome string) string {
	if dir := os.Getenv(variable); filepath.IsAbs(dir) {
		return dir
	}
	home := os.Getenv("HOME")
	if me, err := user.Current(); err == nil {
		home = cmp.Or(home, me.HomeDir)
	}
	return filepath.Join("/", home, inHome)
}

func under(base, path string) string {
	sum := sha256.Sum256([]byte(path))
	return filepath.Join(base, "genlock", hex.EncodeToString(sum[:8]))
}
