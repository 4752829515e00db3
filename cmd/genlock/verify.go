package main

import (
	"errors"
	"fmt"
	"os"
	"slices"
	"strings"

	"github.com/dustin/go-humanize"
	"github.com/dustin/go-humanize/english"
	"github.com/spf13/cobra"
	"golang.org/x/term"

	"genlock/cmd/genlock/internal/listing"
	"genlock/internal/playback/replay"
	"genlock/internal/storage/archive"
	"genlock/internal/storage/remote"
	"genlock/internal/storage/segment"
	"genlock/pipeline/playback"
)

func (a *app) verifyCommand() *cobra.Command {
	var options archive.VerifyOptions
	command := &cobra.Command{
		Use:   "verify [FILE.mp4]",
		Short: "Check a signed export, or check and repair the archive",
		Long: `With a file, check its signature, and say who signed it, what time it covers and
how sure that is. That needs no archive or config. The exit status is 0 only if
the file is signed and unchanged, and with --trust only for that signer.

Without one, read every recorded file, and check it against its checksums, its
name and the index. The exit status is 1 if a problem remains.

If the config has [s3], the size and the stored checksum of every segment in the
bucket are compared with its catalogue. That downloads no footage. With
--download, every segment is downloaded and checked too, which a provider may
charge for. genlock says how much that is, and on a terminal asks first.

With --decode, every frame and all sound in the folder are decoded too, to find
footage that is whole and yet does not play. That takes much longer.

With --repair, the original of each file that is replaced is kept in the
archive's .genlock/damaged folder. You can check and repair while a recorder
runs.`,
		Example: `  genlock verify evidence.mp4 --trust sign.crt
  genlock verify
  genlock verify --camera door --repair`,
		Args: cobra.MaximumNArgs(1),
	}
	a.archiveFlags(command)
	asJSON := jsonFlag(command)
	command.Flags().StringVar(&options.Camera, "camera", "", "check only this camera")
	command.Flags().BoolVar(&options.Repair, "repair", false, "repair what can be repaired")
	decode := command.Flags().Bool("decode", false, "check that the footage plays")
	download := command.Flags().Bool("download", false, "download the bucket's segments, and check their contents")
	trust := command.Flags().String("trust", "", "accept a file only from the signer of this certificate")
	command.RunE = func(command *cobra.Command, files []string) error {
		switch {
		case len(files) > 0 && (options.Camera != "" || options.Repair || *decode || *download):
			return usagef("--camera, --repair, --decode and --download are for the archive, not for a file")
		case command.Flags().Changed("trust") && (len(files) == 0 || *trust == ""):
			return usagef("--trust needs a certificate, and a file to check")
		case len(files) > 0:
			return verifyFile(files[0], *trust, *asJSON)
		}
		if *decode {
			options.Decode = func(f *segment.File) error { return replay.TryFile(command.Context(), playback.Codecs{}, f) }
		}
		cfg, err := a.archiveConfig()
		if err != nil {
			return err
		}
		// A refresh would make the index forget the files that are missing.
		arch, err := archive.AttachWith(cfg.Storage.Dir, (*remote.Settings)(cfg.S3), a.log)
		if err != nil {
			return err
		}
		defer func() { _ = arch.Close() }()
		show, end := a.progress()
		if *download {
			options.Download = func(objects, bytes int64) error {
				end()
				return a.confirmDownload(objects, bytes)
			}
		}
		options.Progress = func(done, total int64) { show("checking", float64(done)/float64(total)) }
		verdict, err := archive.Verify(command.Context(), arch, options)
		end()
		switch {
		case err != nil:
		case *asJSON:
			err = printJSON(verdict)
		default:
			err = (&listing.Listing{Out: os.Stdout}).Verdict(verdict)
		}
		switch {
		case err != nil || !slices.ContainsFunc(verdict.Problems, func(p archive.Problem) bool { return p.Repair == "" }):
			return err
		case !slices.ContainsFunc(verdict.Problems, func(p archive.Problem) bool { return p.Kind != "undecodable" }):
			return errors.New("some footage does not play; it is kept as the camera sent it")
		case options.Repair:
			return errors.New("some problems could not be repaired")
		default:
			return errors.New("the archive has problems; --repair mends what it can")
		}
	}
	return command
}

// confirmDownload says how much verify is about to download. On a terminal it asks.
func (a *app) confirmDownload(objects, bytes int64) error {
	amount := fmt.Sprintf("%s (%s) from the bucket", english.Plural(int(objects), "segment", ""),
		humanize.Bytes(uint64(bytes)))
	if objects == 0 || !term.IsTerminal(int(os.Stdin.Fd())) {
		a.log.Info("downloading " + amount)
		return nil
	}
	fmt.Fprintf(os.Stderr, "Download %s? [y/N] ", amount)
	var answer string
	if _, _ = fmt.Scanln(&answer); !strings.HasPrefix(strings.ToLower(answer), "y") {
		return errors.New("the download was called off")
	}
	return nil
}
