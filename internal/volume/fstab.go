package volume

import (
	"os"
	"path/filepath"
	"slices"
	"strings"
)

// escapes are those of getmntent(3).
var escapes = strings.NewReplacer(`\040`, " ", `\011`, "\t", `\012`, "\n", `\134`, `\`, `\\`, `\`)

// Listed returns the innermost mount point that a file like /etc/fstab names above a folder, or "". It leaves out
// the root, and bind mounts, which Mounted cannot see.
func Listed(table, dir string) (point string) {
	text, _ := os.ReadFile(table) // there may be none
	dir = Resolve(dir)
	for line := range strings.Lines(string(text)) {
		fields := strings.Fields(line)
		if len(fields) < 3 || strings.HasPrefix(fields[0], "#") || !filepath.IsAbs(fields[1]) {
			continue
		}
		if len(fields) > 3 && slices.ContainsFunc(strings.Split(fields[3], ","), isBind) {
			continue
		}
		// The points are not resolved, since that would wake or wait for every disk in the table.
		if listed := filepath.Clean(escapes.Replace(fields[1])); Within(dir, listed) && len(listed) > max(1, len(point)) {
			point = listed
		}
	}
	return point
}

func isBind(option string) bool { return option == "bind" || option == "rbind" }

// Within reports whether a path is a folder or lies under it.
func Within(path, folder string) bool {
	relative, err := filepath.Rel(folder, path)
	return err == nil && filepath.IsLocal(relative)
}
