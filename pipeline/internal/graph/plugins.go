package graph

import (
	"debug/elf"
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strings"

	"github.com/go-gst/go-gst/gst"
)

// LoadPlugins loads plugin files, and those in folders. It passes over genlock's
// own, since two Go runtimes cannot share a process.
func LoadPlugins(paths []string) error {
	if err := Init(); err != nil {
		return err
	}
	for _, file := range PluginFiles(paths) {
		if _, out := banned.Load(file); out {
			continue
		}
		if err := loadPlugin(file, slices.Contains(paths, file)); err != nil {
			return fmt.Errorf("cannot load the plugin %s: %w", file, err)
		}
	}
	return nil
}

// CheckPlugins finds the files that are no libraries, and loads nothing.
func CheckPlugins(paths []string) error {
	for _, path := range PluginFiles(paths) {
		file, err := elf.Open(path)
		if err != nil {
			return fmt.Errorf("cannot load the plugin %s: %w", path, err)
		}
		_ = file.Close()
	}
	return nil
}

// PluginFiles returns the paths, with the shared libraries in each folder in place of that.
func PluginFiles(paths []string) (files []string) {
	for _, path := range paths {
		entries, err := os.ReadDir(path)
		if err != nil {
			files = append(files, path)
		}
		for _, e := range entries {
			if strings.HasSuffix(e.Name(), ".so") {
				files = append(files, filepath.Join(path, e.Name()))
			}
		}
	}
	return files
}

func loadPlugin(path string, named bool) error {
	file, err := elf.Open(path)
	if err != nil {
		return err
	}
	defer func() { _ = file.Close() }()
	symbols, _ := file.DynamicSymbols()
	has := func(prefix string) bool {
		return slices.ContainsFunc(symbols, func(s elf.Symbol) bool {
			return s.Section != elf.SHN_UNDEF && strings.HasPrefix(s.Name, prefix)
		})
	}
	// A folder may also hold the libraries that its plugins use.
	if has("gst_plugin_genlock_get_desc") || !named && !has("gst_plugin_") {
		return nil
	}
	_, err = gst.LoadPluginFile(path)
	return err
}
