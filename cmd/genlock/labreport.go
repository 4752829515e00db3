package main

import (
	"cmp"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"strings"

	"genlock/cmd/genlock/internal/listing"
	"genlock/internal/durable"
	"genlock/internal/lab"
	"genlock/internal/lab/report"
	"genlock/internal/storage/archive"
)

// makeFolders finds out before the run whether its results have a place.
func (o *labOptions) makeFolders() error {
	return errors.Join(os.MkdirAll(cmp.Or(o.out, "."), 0o777), os.MkdirAll(filepath.Dir(o.junit), 0o777))
}

// save checks and compares a report, and writes its files.
func (o *labOptions) save(result *lab.Report) error {
	result.Note = o.note
	if result.Check(o.limits); o.baseline != nil {
		result.Compare(o.baseline)
	}
	err := o.makeFolders()
	if o.out != "" {
		err = errors.Join(err, report.Save(o.out, result))
	}
	if o.junit != "" {
		err = errors.Join(err, report.SaveJUnit(o.junit, result))
	}
	return err
}

func (a *app) conclude(result *lab.Report, o labOptions, asJSON bool) (err error) {
	// The files come first, since the terminal may be gone.
	saving := o.save(result)
	if asJSON {
		err = printJSON(result)
	} else {
		err = report.WriteText(os.Stdout, result, o.verbose)
	}
	if err = errors.Join(err, saving); saving == nil && o.out != "" {
		fmt.Fprintln(a.console, "The report is", filepath.Join(o.out, "report.html"))
	}
	if o.calibrate {
		err = errors.Join(err, a.calibrate(result))
	}
	const maxListed = 8
	if failures := result.Failures; len(failures) > maxListed {
		err = errors.Join(err, fmt.Errorf("%d limits are broken or undecided", len(failures)))
	} else if failures != nil {
		err = errors.Join(err, errors.New(listing.Printable(strings.Join(failures, "; "))))
	}
	return err
}

func (a *app) calibrate(report *lab.Report) error {
	if report.Reference.Clock == "raw" {
		return errors.New("the recorder goes by the host's clock, so rates against the raw oscillator cannot calibrate it")
	}
	cfg, err := a.archiveConfig()
	if err == nil {
		err = os.MkdirAll(cfg.Storage.Dir, durable.DirMode)
	}
	if err == nil {
		err = archive.CheckOwner(cfg.Storage.Dir)
	}
	if err != nil {
		return err
	}
	count, err := report.Calibrate(cfg.Storage.Dir)
	a.log.Info("stored the calibration", "tracks", count, "dir", cfg.Storage.Dir)
	return err
}
