package main

import (
	"errors"
	"fmt"
	"os"
	"time"

	"genlock/cmd/genlock/internal/listing"
	"genlock/internal/playback/signature"
)

// verifyFile is `genlock verify FILE`.
func verifyFile(path, trustPath string, asJSON bool) error {
	var trust signature.Trust
	file, err := os.Open(path)
	if err != nil {
		return err
	}
	defer func() { _ = file.Close() }()
	info, err := file.Stat()
	if err == nil && !info.Mode().IsRegular() {
		err = fmt.Errorf("%s is not a file; to check an archive, give it with --dir", path)
	}
	if err == nil && trustPath != "" {
		trust, err = signature.LoadTrust(trustPath)
	}
	if err != nil {
		return err
	}
	signed, err := signature.Verify(file, info.Size())
	finding := listing.NewFinding(signed, err, trust)
	if asJSON {
		err = printJSON(finding)
	} else {
		err = finding.Write(os.Stdout, time.Local)
	}
	if finding.Problem != "" {
		return errors.Join(err, fmt.Errorf("%s: %s", path, finding.Problem))
	}
	return err
}
