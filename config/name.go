package config

import (
	"errors"
	"fmt"
	"strings"
	"unicode"
	"unicode/utf8"

	"golang.org/x/text/cases"
	"golang.org/x/text/unicode/norm"
)

// maxNameBytes leaves room, within the 255 bytes of a file name, for names
// built from a camera's.
const maxNameBytes = 128

// CameraName returns a camera's name as a config would have it, or says why it cannot be one.
// It composes accents and makes each run of spaces a plain one, so that a
// camera keeps its folder whichever editor saved the file.
func CameraName(name string) (string, error) {
	if !utf8.ValidString(name) || strings.ContainsFunc(name, invisible) {
		return "", errors.New("holds a control or invisible character; retype it")
	}
	name = norm.NFC.String(strings.Join(strings.Fields(name), " "))
	switch {
	case name == "":
		return "", errors.New(`is missing or empty; add a line such as name = "door"`)
	case strings.ContainsAny(name, `/\`) || strings.Contains(name, "..") || name[0] == '.':
		return "", errors.New(`becomes a folder's name, so it cannot hold /, \ or .., or start with a dot`)
	case len(name) > maxNameBytes:
		return "", fmt.Errorf("is too long: %d bytes, where %d is the most", len(name), maxNameBytes)
	}
	return name, nil
}

// invisible spares the joiners U+200C and U+200D, which Persian and emoji need.
func invisible(r rune) bool {
	return unicode.In(r, unicode.Cc, unicode.Cf, unicode.Zl, unicode.Zp) && !unicode.Is(unicode.Join_Control, r)
}

// foldName maps names that some file system would confuse to one string.
func foldName(name string) string {
	return norm.NFD.String(cases.Fold().String(norm.NFD.String(name)))
}

func checkUniqueNames(cameras []Camera, src *source) error {
	seen := make(map[string]int, len(cameras))
	for i, camera := range cameras {
		folded := foldName(camera.Name)
		first, taken := seen[folded]
		if !taken {
			seen[folded] = i
			continue
		}
		where := fmt.Sprintf("by camera %d", first+1)
		if line, ok := src.lines[place{cameraTable, first, "name"}]; ok {
			where = fmt.Sprintf("on line %d", line)
		}
		if other := cameras[first].Name; other != camera.Name {
			where += fmt.Sprintf(" as %q, which is the same folder on some disks", other)
		}
		return src.blame(place{cameraTable, i, "name"}, fmt.Errorf("%q is already used %s", camera.Name, where))
	}
	return nil
}
