package web_test

import (
	"archive/zip"
	"fmt"
	"path/filepath"
	"testing"
	"time"

	"github.com/chromedp/chromedp"

	"genlock/config"
	"genlock/internal/sim/cameras"
	"genlock/internal/testkit"
)

func TestSyncedExportOnAPhone(t *testing.T) {
	testkit.Slow(t)
	t.Parallel()
	dir := t.TempDir()
	take := func(name string, after time.Duration) testkit.Take {
		return testkit.Take{Camera: cameras.Camera{Name: name}, Start: noon.Add(after), Length: time.Second}
	}
	testkit.Record(t, dir, take("door", 0), take("yard", 0), take("yard", 7*time.Hour))
	p := browse(t, serve(t, dir, config.Web{}))
	p.do(chromedp.EmulateViewport(360, 640))
	saved := p.downloads()
	p.until(`document.querySelectorAll(".tile").length == 2`)
	download := func(layout string, until time.Duration) {
		t.Helper()
		p.do(chromedp.Click("#export"))
		p.until(`(d => d.open && d.scrollWidth <= d.clientWidth)(document.querySelector("#export-dialog"))`)
		value[bool](p, fmt.Sprintf(`(f => (f.layout.value = %q, f.from.value = %q, f.to.value = %q, true))(
			document.querySelector("#export-dialog form"))`, layout,
			noon.Add(500*ms).UTC().Format(time.RFC3339Nano), noon.Add(until).UTC().Format(time.RFC3339Nano)))
		p.do(chromedp.Click("#export-dialog .primary"))
	}

	download("files", 8*time.Hour)
	p.until(`document.querySelector("#export-dialog .problem").innerText.match(/^yard: .* no footage for over 6/)`)
	p.do(chromedp.Click("#export-dialog [name=cancel]"))

	download("files", time.Second)
	z, err := zip.OpenReader(saved(".zip"))
	must(t, err)
	if len(z.File) != 6 || z.File[3].Name != "yard-20260601T120000.623456Z.mp4" {
		t.Errorf("the zip has %d files, and ends with %s", len(z.File), z.File[len(z.File)-1].Name)
	}
	must(t, z.Close())

	download("grid", 600*ms)
	if name := filepath.Base(saved(".mp4")); name != "grid-20260601T120000.623456Z.mp4" {
		t.Errorf("the mosaic is %s", name)
	}
}
