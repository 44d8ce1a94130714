// Installs the real servers that the tests and the benchmarks start: into .cache, or as Debian packages.
import { spawnSync } from 'node:child_process';
import { existsSync, mkdirSync, renameSync, rmSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';

const BLAZEGRAPH_VERSION = '2.1.4';
const FUSEKI_VERSION = '5.6.0';
const KAFKA_VERSION = '4.1.1';
const LOG4J_VERSION = '2.25.2';
const OXIGRAPH_VERSION = '0.5.11';

const dependency = (group: string, artifact: string, version: string) =>
  `<dependency><groupId>${group}</groupId><artifactId>${artifact}</artifactId><version>${version}</version></dependency>`;

const has = (command: string) => spawnSync('sh', ['-c', `command -v ${command}`]).status === 0;

function run(command: string, args: string[], cwd?: string) {
  const env = { ...process.env, DEBIAN_FRONTEND: 'noninteractive' };
  const { status, stdout, stderr } = spawnSync(command, args, { cwd, env, encoding: 'utf8' });
  if (status !== 0) throw new Error(`${command} ${args.join(' ')} failed:\n${`${stdout}${stderr}`.slice(-3000)}`);
}

function ensure(command: string, debianPackages: string[]) {
  if (has(command)) return;
  if (process.getuid?.() !== 0 || !has('apt-get')) {
    throw new Error(`"${command}" is needed. On Debian or Ubuntu: sudo apt-get install ${debianPackages.join(' ')}`);
  }
  run('apt-get', ['update']);
  run('apt-get', ['install', '--yes', '--no-install-recommends', ...debianPackages]);
}

export function installVirtuoso() {
  ensure('virtuoso-t', ['virtuoso-opensource-7-bin', 'virtuoso-opensource-7-common']);
}

/** Returns the class path. */
function installFromMaven(name: string, dependencies: string[]) {
  ensure('java', ['default-jre-headless']);
  const folder = join(process.cwd(), '.cache', name);
  if (!existsSync(join(folder, 'lib'))) {
    ensure('mvn', ['maven']);
    rmSync(folder, { recursive: true, force: true });
    mkdirSync(folder, { recursive: true });
    writeFileSync(
      join(folder, 'pom.xml'),
      `<project>
        <modelVersion>4.0.0</modelVersion>
        <groupId>local</groupId><artifactId>${name}</artifactId><version>1</version>
        <dependencies>${dependencies.join('')}</dependencies>
      </project>`,
    );
    run('mvn', ['--batch-mode', '--quiet', 'dependency:copy-dependencies', '-DoutputDirectory=partial'], folder);
    renameSync(join(folder, 'partial'), join(folder, 'lib'));
  }
  return join(folder, 'lib', '*');
}

export const installFuseki = () =>
  installFromMaven(`fuseki-${FUSEKI_VERSION}`, [
    dependency('org.apache.jena', 'jena-fuseki-main', FUSEKI_VERSION),
    dependency('org.apache.logging.log4j', 'log4j-core', LOG4J_VERSION),
    dependency('org.apache.logging.log4j', 'log4j-slf4j2-impl', LOG4J_VERSION),
  ]);

/** The launcher is run from its source, which needs a JDK. */
export function installBlazegraph() {
  ensure('javac', ['default-jdk-headless']);
  return installFromMaven(`blazegraph-${BLAZEGRAPH_VERSION}`, [
    dependency('com.blazegraph', 'bigdata-core', BLAZEGRAPH_VERSION),
  ]);
}

/** Returns the program. Its makers publish it on PyPI, in a package that holds no Python code. */
export function installOxigraph() {
  const folder = join(process.cwd(), '.cache', `oxigraph-${OXIGRAPH_VERSION}`);
  if (!existsSync(folder)) {
    ensure('pip3', ['python3-pip']);
    const partial = `${folder}-partial`;
    rmSync(partial, { recursive: true, force: true });
    run('pip3', ['install', '--only-binary=:all:', '--target', partial, `oxigraph==${OXIGRAPH_VERSION}`]);
    renameSync(partial, folder);
  }
  return join(folder, 'bin', 'oxigraph');
}

export const installKafka = () =>
  installFromMaven(`kafka-${KAFKA_VERSION}`, [
    dependency('org.apache.kafka', 'kafka_2.13', KAFKA_VERSION),
    dependency('org.slf4j', 'slf4j-simple', '1.7.36'),
  ]);

export function installOpenssl() {
  ensure('openssl', ['openssl']);
}

export function installChromium() {
  ensure('chromium', ['chromium']);
}
