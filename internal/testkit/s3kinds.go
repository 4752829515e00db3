package testkit

import (
	"fmt"
	"net"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
)

// s3Kind says how to run one maker's S3 server. Its data goes into the server's folder.
type s3Kind struct {
	command func(s *S3Server) *exec.Cmd
	// prepare, if set, is run once when the server first listens.
	prepare func(s *S3Server)
}

// s3Kinds are chosen by GENLOCK_TEST_S3. All but the default must be on PATH.
var s3Kinds = map[string]s3Kind{
	"":       {command: versitygw},
	"garage": {command: garageServer, prepare: prepareGarage},
	"minio":  {command: minioServer},
}

func versitygw(s *S3Server) *exec.Cmd {
	program, err := s3Program()
	Must(s.t, err)
	s.Dir = filepath.Join(s.folder, "data", s.Bucket)
	Must(s.t, os.MkdirAll(s.Dir, 0o700))
	Must(s.t, os.MkdirAll(filepath.Join(s.folder, "versions"), 0o700))
	command := exec.Command(program, "--port", s.address, "--quiet", "--keep-alive", "posix",
		"--versioning-dir", filepath.Join(s.folder, "versions"), filepath.Dir(s.Dir))
	command.Env = []string{"ROOT_ACCESS_KEY=" + s.AccessKey, "ROOT_SECRET_KEY=" + s.SecretKey}
	return command
}

func minioServer(s *S3Server) *exec.Cmd {
	command := exec.Command("minio", "server", "--quiet", "--address", s.address, "--certs-dir", s.folder,
		filepath.Join(s.folder, "data"))
	command.Env = []string{"MINIO_ROOT_USER=" + s.AccessKey, "MINIO_ROOT_PASSWORD=" + s.SecretKey, "MINIO_BROWSER=off",
		"MINIO_UPDATE=off", "MINIO_SITE_REGION=" + S3Region, "HOME=" + s.folder}
	return command
}

func garage(s *S3Server, arguments ...string) *exec.Cmd {
	return exec.Command("garage", append([]string{"--config", filepath.Join(s.folder, "garage.toml")}, arguments...)...)
}

func garageServer(s *S3Server) *exec.Cmd {
	// It takes only keys of its own form.
	s.AccessKey, s.SecretKey = "GK"+strings.Repeat("1a", 12), strings.Repeat("2b", 32)
	host, _, _ := net.SplitHostPort(s.address)
	Must(s.t, os.WriteFile(filepath.Join(s.folder, "garage.toml"), fmt.Appendf(nil, `
metadata_dir = "%[1]s/meta"
data_dir = "%[1]s/data"
db_engine = "sqlite"
replication_factor = 1
rpc_bind_addr = %[2]q
rpc_public_addr = %[2]q
rpc_secret = %[3]q
[s3_api]
s3_region = %[4]q
api_bind_addr = %[5]q
`, s.folder, freeAddress(s.t, host), s.SecretKey, S3Region, s.address), 0o600))
	return garage(s, "server")
}

func prepareGarage(s *S3Server) {
	run := func(arguments ...string) string {
		var out []byte
		Until(s.t, "garage "+arguments[0], func() (ok bool) {
			var err error
			out, err = garage(s, arguments...).Output()
			return err == nil
		})
		return string(out)
	}
	node, _, _ := strings.Cut(run("node", "id", "--quiet"), "@")
	run("layout", "assign", "--zone", "here", "--capacity", "1G", node)
	run("layout", "apply", "--version", "1")
	run("key", "import", "--yes", s.AccessKey, s.SecretKey)
	run("key", "allow", "--create-bucket", s.AccessKey)
}
