export const secondsFromNow = (seconds: number) => new Date(Date.now() + seconds * 1000);
