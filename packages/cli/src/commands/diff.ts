export function run(): Promise<void> {
  return Promise.reject(new Error('diff is being written'));
}
